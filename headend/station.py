"""The head-end at work: it signs and refreshes leases, sends prices, and files what units say.

One thread owns a Station. It knows no transport: `publish(topic, payload)` returns whether the
message went out, and whoever drives it hands it what arrives.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from hal import Clock
from headend.events import Event
from headend.store import fleet, ledger, price_table
from headend.store.database import Database, read_counter, write_counter
from signals import messages, topics
from signals.errors import OperationError
from signals.messages import (
    REFRESH_S,
    Ack,
    Downward,
    Dropped,
    Hello,
    Offline,
    PriceList,
    Report,
    TimeAnswer,
    Upward,
)
from signals.prices.series import Prices
from signals.signing import seal
from signals.times import DAY_S, HOUR_S, to_datetime

PRICES_BACK_S = 7 * DAY_S
PRICES_AHEAD_S = 3 * DAY_S
_SLOTS_PER_MESSAGE = 700  # under the size limit even if no two slots can share a run
_RALLY_S = 70  # a little over a unit's longest wait between attempts to connect
_RALLY_REFRESH_S = 10
_SEQ = "seq_reserved"
_SEQ_BLOCK = 10_000

log = logging.getLogger(__name__)


class Heard(NamedTuple):
    unit: str
    message: Upward
    text: str


def hear(topic: str, payload: bytes) -> Heard:
    """Decode what a unit published. Raises Dropped. Any thread may call it."""
    try:
        return Heard(
            topic.removeprefix(topics.UP), messages.decode_upward(payload), payload.decode()
        )
    except UnicodeDecodeError:
        raise Dropped("malformed") from None


class Station:
    def __init__(
        self,
        database: Database,
        key: Ed25519PrivateKey,
        clock: Clock,
        publish: Callable[[str, bytes], bool],
    ) -> None:
        self._database = database
        self._key = key
        self._clock = clock
        self._publish = publish
        self._events: list[Event] = []
        self._due_s: dict[int, float] = {}
        self._rally_until_s = -1.0
        self._first_sent_s: dict[int, float] = {}
        self._prices = Prices()
        self._prices_as_of: tuple[int, float] | None = None
        self._prices_unsent = False
        self.dropped: Counter[str] = Counter()
        with database.read() as connection:
            # Starting from the time keeps numbers rising even after a restore from back-up.
            self._seq = max(read_counter(connection, _SEQ), int(clock.wall_s() * 1000))
        self._seq_reserved = self._seq

    def poll(self) -> None:
        """Pick up what the operator has stored. Raises OperationError."""
        now_s = self._clock.wall_s()
        with self._database.read() as connection:
            self._events = ledger.live(connection, now_s)
            as_of = (price_table.edition(connection), now_s // HOUR_S)
            if as_of != self._prices_as_of:
                today_s = now_s // DAY_S * DAY_S
                span = (today_s - PRICES_BACK_S, today_s + PRICES_AHEAD_S)
                prices = price_table.between(connection, *span)
                self._prices_unsent |= prices != self._prices
                self._prices, self._prices_as_of = prices, as_of
        self._due_s = {event.id: self._due_s.get(event.id, -1.0) for event in self._events}
        if self._first_sent_s:
            with self._database.write() as connection:
                for number, sent_s in self._first_sent_s.items():
                    ledger.note_sent(connection, number, sent_s)
            self._first_sent_s.clear()

    def refresh(self) -> None:
        """Send every lease that is due, and new prices. Goes on working if the database fails."""
        now_s, monotonic_s = self._clock.wall_s(), self._clock.monotonic_s()
        live = [event for event in self._events if now_s < event.stop_s]
        due = [event for event in live if monotonic_s >= self._due_s[event.id]]
        interval_s = _RALLY_REFRESH_S if monotonic_s < self._rally_until_s else REFRESH_S
        # A unit that has just restarted must hear a restore before the event that it ends.
        leading = [event for event in live if any(map(event.may_restore, due))]
        for event in [*leading, *(event for event in due if event not in leading)]:
            if self._send(event.command(self._next_seq(), now_s)):
                self._due_s[event.id] = monotonic_s + interval_s
                if event.sent_s is None:
                    self._first_sent_s.setdefault(event.id, now_s)
        if self._prices_unsent:
            self._prices_unsent = not self._send_prices(topics.ALL)

    def send_all_again(self) -> None:
        """For when the link comes up: what was sent just before it broke may be lost.

        If the broker was down, units are still finding their way back, so for a while leases are
        refreshed more often.
        """
        self._rally_until_s = self._clock.monotonic_s() + _RALLY_S
        self._due_s = dict.fromkeys(self._due_s, -1.0)
        self._prices_unsent = True

    def greet(self, unit: str, hello: Hello) -> None:
        """Answer a unit's hello. Raises OperationError."""
        with self._database.read() as connection:
            if fleet.password_hash_of(connection, unit) is None:
                self.dropped["not_enrolled"] += 1
                return
        target = topics.unit_target(unit)
        if hello.want_prices:  # first, since the unit stops asking once it has the time
            self._send_prices(target)
        sent = to_datetime(self._clock.wall_s())
        synced = self._clock.synced()
        self._send(TimeAnswer(target=target, seq=0, sent=sent, nonce=hello.nonce, synced=synced))

    def file(self, batch: Iterable[Heard]) -> None:
        """Store all of a batch or, raising OperationError, none of it."""
        now_s = self._clock.wall_s()
        with self._database.write() as connection:
            for unit, message, text in batch:
                if not fleet.note_presence(
                    connection, unit, now_s, not isinstance(message, Offline)
                ):
                    self.dropped["not_enrolled"] += 1
                elif isinstance(message, Report):
                    fleet.add_report(connection, unit, now_s, message, text)
                elif isinstance(message, Ack) and not ledger.add_ack(
                    connection, unit, now_s, message, text
                ):
                    self.dropped["unknown_event"] += 1

    def _send(self, message: Downward) -> bool:
        return self._publish(topics.down(message.target), seal(message, self._key))

    def _send_prices(self, target: str) -> bool:
        slots = list(self._prices)
        return all(
            self._send(
                PriceList(
                    target=target,
                    seq=self._next_seq(),
                    sent=to_datetime(self._clock.wall_s()),
                    currency=self._prices.currency,
                    runs=messages.to_runs(slots[n : n + _SLOTS_PER_MESSAGE]),
                )
            )
            for n in range(0, len(slots), _SLOTS_PER_MESSAGE)
        )

    def _next_seq(self) -> int:
        self._seq += 1
        if self._seq > self._seq_reserved:
            self._seq_reserved = self._seq + _SEQ_BLOCK
            try:
                with self._database.write() as connection:
                    write_counter(connection, _SEQ, self._seq_reserved)
            except OperationError as error:
                log.error("cannot reserve sequence numbers: %s", error)
        return self._seq
