"""What the unit has heard from its head-end: leases, prices and the time."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace

from edge.control import leases
from edge.control.leases import Lease
from edge.control.timekeeping import Timekeeper
from edge.planning.price_book import PriceBook
from signals import messages
from signals.messages import Command, Dropped, Hello, PriceList, TimeAnswer, Upward
from signals.times import DAY_S

KEEP_PRICES_S = 10 * DAY_S
_CLOCK_DOUBT_S = 5
_PATIENCE_S = 60
"""A link that is down for less is not worth a blinking lamp."""


class Listener:
    """Times named `now_s` are monotonic. Each `take` raises Dropped."""

    def __init__(
        self,
        phase: float,
        last_seqs: Mapping[str, int],
        send: Callable[[Upward], None],
        now_s: float,
    ) -> None:
        self.timekeeper = Timekeeper()
        self.leases: tuple[Lease, ...] = ()
        self.last_seqs = dict(last_seqs)
        self._phase = phase
        self._send = send
        self._down_since_s: float | None = now_s
        self._wants_prices = True

    def set_link(self, up: bool, now_s: float) -> None:
        if up:
            self._down_since_s, self._wants_prices = None, True
            self._say_hello(now_s)
        elif self._down_since_s is None:
            self._down_since_s = now_s

    def long_down(self, now_s: float) -> bool:
        return self._down_since_s is not None and now_s >= self._down_since_s + _PATIENCE_S

    def keep_in_touch(self, now_s: float) -> None:
        if self._down_since_s is None and self.timekeeper.wants_to_ask(now_s):
            self._say_hello(now_s)

    def take_command(self, command: Command, now_s: float) -> None:
        leases.check_sequence(self.last_seqs, command.target, command.seq)
        headend_s = self.timekeeper.headend_s(now_s)
        if headend_s is None or abs(headend_s - command.sent.timestamp()) > _CLOCK_DOUBT_S:
            self.timekeeper.ask_within(now_s, _CLOCK_DOUBT_S)
        self.leases = leases.admit(self.leases, command, now_s, headend_s, self._phase)
        self.last_seqs[command.target] = command.seq

    def take_time(self, answer: TimeAnswer, now_s: float) -> None:
        if not self.timekeeper.answered(
            now_s, answer.nonce, answer.sent.timestamp(), answer.synced
        ):
            raise Dropped("replayed")
        self._wants_prices = False

    def take_prices(self, message: PriceList, book: PriceBook) -> PriceBook:
        leases.check_sequence(self.last_seqs, "prices", message.seq)
        try:
            prices = messages.from_runs(message.currency, message.runs)
        except ValueError:
            raise Dropped("malformed") from None
        sent_s = message.sent.timestamp()
        kept = book.sent.updated(prices).clipped(sent_s - KEEP_PRICES_S, sent_s + KEEP_PRICES_S)
        self.last_seqs["prices"] = message.seq
        return book if kept == book.sent else replace(book, sent=kept)

    def _say_hello(self, now_s: float) -> None:
        nonce = secrets.token_hex(16)
        self.timekeeper.asked(now_s, nonce)
        self._send(Hello(nonce=nonce, want_prices=self._wants_prices))
