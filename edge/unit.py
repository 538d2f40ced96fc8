"""The unit's control cycle, and the state that it carries from one cycle to the next.

One thread owns a Unit. It touches only the clock and the wiring that it is given, so the Pi, the
tests and the bench run the same code; disk and network belong to whoever drives it.
"""

import logging
import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

from edge import requests
from edge.control import arbiter, leases, tracking
from edge.control.leases import Lease
from edge.control.metering import Metered, Metering, as_demand
from edge.control.snapshot import Snapshot
from edge.control.state import Hold, LoadState, Target
from edge.control.surplus import Surplus
from edge.control.timekeeping import Timekeeper
from edge.control.verdict import Decision
from edge.learning.history import History
from edge.learning.lessons import Lessons
from edge.learning.recording import Readings, Recorder
from edge.outdoors import Outdoors
from edge.planning.plan import Knowledge
from edge.planning.price_book import PriceBook
from edge.replanning import Replanner
from edge.reporting import Reporter, make_report
from edge.site.model import Site
from edge.storage.memory import Memory
from edge.storage.outbox import Outbox
from edge.storage.store import Stored
from edge.wiring import Wiring
from hal import Clock, MeterReading
from signals import messages
from signals.messages import (
    Command,
    Downward,
    Dropped,
    Hello,
    PriceList,
    Report,
    TimeAnswer,
    Upward,
)
from signals.prices.series import Prices
from signals.times import DAY_S, EARLIEST_S, LATEST_S

SAVE_EVERY_S = 60
KEEP_PRICES_S = 10 * DAY_S
_CLOCK_DOUBT_S = 5

log = logging.getLogger(__name__)


class Unit:
    def __init__(
        self,
        site: Site,
        clock: Clock,
        wiring: Wiring,
        *,
        memory: Memory,
        book: PriceBook,
        send: Callable[[Upward], None],
        planner: Executor | None = None,
        history: History | None = None,
    ) -> None:
        self.site = site
        self.book = book
        self.decisions: dict[str, Decision] = {}
        self.dropped: Counter[str] = Counter()
        self.faults: dict[str, str] = {}
        """Problems to report, by their source. An empty text means that there is none."""
        self._clock = clock
        self._wiring = wiring
        self._send = send
        self._timekeeper = Timekeeper()
        self.outdoors = Outdoors(site.outdoor_sensor)
        self.recorder = Recorder(site, history or History(), memory.lessons.uses)
        self._replanner = Replanner(site, planner, memory.lessons.houses)
        self._reporter = Reporter()
        self.reading: MeterReading | None = None
        self._metering, self._surplus = Metering(site, clock.monotonic_s()), Surplus(site)
        self._holds: Mapping[str, Hold] = {}
        self._leases: tuple[Lease, ...] = ()
        self._public_key = site.headend.public_key if site.headend else ""
        self._last_seqs = dict(memory.last_seqs) if memory.public_key == self._public_key else {}
        self._linked = False
        self._wants_prices = True
        self._save_due_s = 0.0
        self._memory = memory
        self._now = self._wake(memory)
        self._states = dict(self._now.states)

    def cycle(self) -> None:
        """Read, decide, switch; then everything that can wait."""
        now_s, time_s = self._read_clock()
        elapsed_s = now_s - self._now.monotonic_s
        temperatures_c, contacts = self._wiring.temperatures_c(), self._wiring.running()
        states = {
            load.name: tracking.advance(
                load,
                self._states[load.name],
                elapsed_s,
                time_s,
                self.site.zone,
                contacts.get(load.name),
                temperatures_c.get(load.sensor or ""),
            )
            for load in self.site.loads
        }
        litres = self._wiring.litres()
        if not self.decisions:
            self._replanner.update(time_s, self.book, states, self._knowledge(), litres, wait=True)
        self._leases = leases.unfinished(self._leases, now_s)
        spike = None if time_s is None else self.book.emergency(time_s, self.site.emergency_price)
        metered = self._read_meter(now_s)
        now = Snapshot(
            self.site,
            now_s,
            time_s,
            states,
            temperatures_c,
            self._leases,
            self._replanner.plan,
            spike,
            metered,
            self._holds,
            self._surplus.choose(metered, states, now_s),
            meter_due=now_s < self._metering.due_until_s,
        )
        decisions = self._decide(now)
        after = {name: tracking.decided(states[name], decisions[name]) for name in states}
        self._wiring.drive(
            {name: state.powered for name, state in after.items()},
            [name for name, state in after.items() if state.boosted],
        )

        self._metering.note(states, after, metered, now_s)
        self._note_switching(decisions)
        self._now, self.decisions, self._states = now, decisions, after
        outdoors = self.outdoors.read(time_s, elapsed_s, temperatures_c)
        readings = Readings(
            states, *outdoors, self.reading.power_kw if self.reading else None, litres
        )
        self.recorder.record(time_s, elapsed_s, readings)
        self._replanner.update(time_s, self.book, after, self._knowledge(), litres)
        for message in self._reporter.news(now, decisions, self.report):
            self._send(message)
        if self._linked and self._timekeeper.wants_to_ask(now_s):
            self._say_hello(now_s)

    def receive(self, message: Downward) -> bool:
        """Take in a message that has passed the Gate. False if it was counted and dropped."""
        now_s, _ = self._read_clock()
        try:
            if isinstance(message, Command):
                self._take_command(message, now_s)
            elif isinstance(message, PriceList):
                self._take_prices(message)
            else:
                self._take_time(message, now_s)
        except Dropped as dropped:
            self.dropped[dropped.cause] += 1
            return False
        return True

    def set_link(self, up: bool) -> None:
        self._linked = up
        if up:
            self._wants_prices = True
            self._reporter.repeat_everything()
            self._say_hello(self._clock.monotonic_s())

    def set_local_prices(self, prices: Prices) -> None:
        self.book = replace(self.book, local=prices)

    def override(self, name: str, minutes: float) -> None:
        """Keep a load powered for so long, from the next cycle on. Zero ends an override."""
        load = requests.find_load(self.site, name)
        now_s, time_s = self._read_clock()
        since_cycle_s = now_s - self._now.monotonic_s
        self._states[name] = requests.override(
            self._states[load.name], minutes, since_cycle_s, time_s
        )
        self._save_due_s = 0.0

    def set_target(self, name: str, target: Target | None) -> None:
        """Have a room at a temperature by a time, once. None ends that."""
        load, time_s = requests.find_load(self.site, name), self._read_clock()[1]
        self._states[name] = requests.aim(load, self._states[name], target, time_s)
        self._save_due_s = 0.0

    def time_s(self) -> float | None:
        """Unix time, if a clock can be trusted."""
        return self._read_clock()[1]

    @property
    def snapshot(self) -> Snapshot:
        """What the last cycle saw."""
        return self._now

    def report(self) -> Report:
        """The state at the last cycle."""
        now, faults = self._now, self.faults | self._wiring.faults
        slot = None if now.time_s is None else self.book.at(now.time_s)
        return make_report(
            now,
            self.decisions,
            wall_s=min(max(self._clock.wall_s(), EARLIEST_S), LATEST_S),  # it may say anything
            price=slot.price if slot else None,
            currency=self.book.currency,
            dropped=dict(self.dropped),
            reading=self.reading,
            faults=[*faults.values(), self._replanner.fault, self.outdoors.fault],
        )

    def unsaved(self, outbox: Outbox, force: bool = False) -> Stored | None:
        """What to store, if anything: after each change that matters, and once a minute."""
        now = self._now
        if force or now.monotonic_s >= self._save_due_s:
            self._save_due_s = now.monotonic_s + SAVE_EVERY_S
            self._memory = Memory(
                boot_id=self._clock.boot_id(),
                saved_s=now.time_s,
                loads=dict(self._states),
                public_key=self._public_key,
                last_seqs=dict(self._last_seqs),
                lessons=self._knowledge().lessons,
            )
        elif not outbox.changed:
            return None
        outbox.changed = False
        return Stored(self._memory, self.book, tuple(outbox.letters), self.recorder.history)

    def _knowledge(self) -> Knowledge:
        lessons = Lessons(self._replanner.fits, self.recorder.uses)
        return Knowledge(self.recorder.history, lessons, self.outdoors.weather)

    def _read_clock(self) -> tuple[float, float | None]:
        clock = self._clock
        now_s, wall_s = clock.monotonic_s(), clock.wall_s()
        believed = EARLIEST_S <= wall_s <= LATEST_S and clock.synced()
        self._timekeeper.observe(now_s, wall_s if believed else None)
        return now_s, self._timekeeper.calendar_s(now_s)

    def _read_meter(self, now_s: float) -> Metered | None:
        had_one, self.reading = self.reading is not None, self._wiring.meter()
        if self.reading is None:
            if had_one:
                log.warning("%s", self._wiring.faults["meter"])
            return None
        power_kw, taken_s, amps = self.reading
        return self._metering.observe(as_demand(self.site, power_kw, amps), taken_s, now_s)

    def _wake(self, memory: Memory) -> Snapshot:
        now_s, time_s = self._read_clock()
        rebooted = memory.boot_id != self._clock.boot_id()
        # The last run went on for up to a minute after its last checkpoint.
        unsaved_s, ended_s = 0.0, None
        if time_s is not None and memory.saved_s is not None:
            unsaved_s = min(max(0.0, time_s - memory.saved_s), SAVE_EVERY_S)
            ended_s = memory.saved_s + unsaved_s
        states = {}
        for load in self.site.loads:
            state = memory.loads.get(load.name, LoadState())
            state = tracking.advance(load, state, unsaved_s, ended_s, self.site.zone, state.running)
            states[load.name] = tracking.restarted(load, state, rebooted)
        return Snapshot(self.site, now_s, time_s, states, {}, (), None, None)

    def _decide(self, now: Snapshot) -> dict[str, Decision]:
        try:
            decisions, self._holds = arbiter.decide(now)
        except Exception as error:  # a bug must not leave a home without heat
            if not self.faults.get("arbiter"):
                log.exception("the control cycle failed")
            self.faults["arbiter"] = f"the control cycle failed: {error!r}"
            return arbiter.fail_powered(now, "the controller has a fault, so it stays powered")
        self.faults.pop("arbiter", None)
        return decisions

    def _note_switching(self, decisions: dict[str, Decision]) -> None:
        for name, decision in decisions.items():
            last = self.decisions.get(name)
            if last is None or (last.powered, last.rule) != (decision.powered, decision.rule):
                self._save_due_s = 0.0
                log.info(
                    "%s: %s, %s", name, "powered" if decision.powered else "off", decision.reason
                )

    def _say_hello(self, now_s: float) -> None:
        nonce = secrets.token_hex(16)
        self._timekeeper.asked(now_s, nonce)
        self._send(Hello(nonce=nonce, want_prices=self._wants_prices))

    def _take_command(self, command: Command, now_s: float) -> None:
        leases.check_sequence(self._last_seqs, command.target, command.seq)
        headend_s = self._timekeeper.headend_s(now_s)
        if headend_s is None or abs(headend_s - command.sent.timestamp()) > _CLOCK_DOUBT_S:
            self._timekeeper.ask_within(now_s, _CLOCK_DOUBT_S)
        self._leases = leases.admit(self._leases, command, now_s, headend_s, self.site.phase)
        self._last_seqs[command.target] = command.seq
        self._save_due_s = 0.0

    def _take_time(self, answer: TimeAnswer, now_s: float) -> None:
        if not self._timekeeper.answered(
            now_s, answer.nonce, answer.sent.timestamp(), answer.synced
        ):
            raise Dropped("replayed")
        self._wants_prices = False

    def _take_prices(self, message: PriceList) -> None:
        leases.check_sequence(self._last_seqs, "prices", message.seq)
        try:
            prices = messages.from_runs(message.currency, message.runs)
        except ValueError:
            raise Dropped("malformed") from None
        sent_s = message.sent.timestamp()
        kept = self.book.sent.updated(prices).clipped(
            sent_s - KEEP_PRICES_S, sent_s + KEEP_PRICES_S
        )
        if kept != self.book.sent:
            self.book = replace(self.book, sent=kept)
        self._last_seqs["prices"] = message.seq
        self._save_due_s = 0.0
