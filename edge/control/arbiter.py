"""The arbiter: one ordered table of rules. The first that applies decides, and gives the reason.

Two things refine that. The power limit needs to know what every load wants, so the table is
read once without it. And a rule that only keeps a load as it is (a minimum time) lets a later
rule give the reason when that rule wants the same.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from edge import logics
from edge.control import commands, live_limit, power_limit, sensing
from edge.control.snapshot import Snapshot
from edge.control.state import Hold
from edge.control.tracking import HYGIENE_EVERY_S, HYGIENE_SPREAD_S, locked_s
from edge.control.verdict import Decision, Rule, Verdict
from edge.site.model import Load
from signals.times import duration_text


def protection(load: Load, now: Snapshot) -> Verdict | None:
    state = now.states[load.name]
    if load.compressor and not state.powered and locked_s(load, state):
        return Verdict.inhibit(f"compressor's minimum off time of {duration_text(load.min_off_s)}")
    return None


def safety(load: Load, now: Snapshot) -> Verdict | None:
    state = now.states[load.name]
    if load.never_cut:
        return Verdict.permit(load.never_cut)
    if state.guard:
        seen = sensing.finding(state)
        powered = state.guard == "frost" or load.cools
        return Verdict(powered, f"{state.guard} protection: {load.sensor} {seen}")
    if state.since_hygiene_s >= HYGIENE_EVERY_S - now.site.phase * HYGIENE_SPREAD_S:
        return Verdict.permit("weekly hygiene cycle: heating the tank right through")
    return None


def limit(load: Load, now: Snapshot) -> Verdict | None:
    return Verdict.inhibit(now.no_room[load.name]) if load.name in now.no_room else None


def override(load: Load, now: Snapshot) -> Verdict | None:
    state = now.states[load.name]
    if not state.override_left_s:
        return None
    until = f" until {now.local(state.override_until_s)}" if state.override_until_s else ""
    return Verdict.permit(f"resident's override{until}")


def min_time(load: Load, now: Snapshot) -> Verdict | None:
    state = now.states[load.name]
    if not state.powered and locked_s(load, state):
        return Verdict.inhibit(f"minimum off time of {duration_text(load.min_off_s)}")
    waiting = state.ready is not None and not state.ready.begun  # the resident has paused it
    if load.appliance and state.running and not (load.interruptible or waiting):
        return Verdict.permit("finishing a started cycle")
    if locked_s(load, state):
        return Verdict.permit(f"minimum on time of {duration_text(load.min_on_s)}")
    return None


class Row(NamedTuple):
    rule: Rule
    ask: Callable[[Load, Snapshot], Verdict | None]
    only_keeps: bool = False


TABLE = (
    Row(Rule.PROTECTION, protection, only_keeps=True),
    Row(Rule.SAFETY, safety),
    Row(Rule.LIMIT, limit),
    Row(Rule.OVERRIDE, override),
    Row(Rule.EMERGENCY, commands.emergency),
    Row(Rule.MIN_TIME, min_time, only_keeps=True),
    Row(Rule.COMMAND, commands.shed_or_cycle),
    Row(Rule.LOGIC, logics.run),
)


def decide(now: Snapshot) -> tuple[dict[str, Decision], Mapping[str, Hold]]:
    """A decision for every load of the site, and the next cycle's holds."""

    def within(wishes: dict[str, Decision], no_room: dict[str, str]) -> dict[str, Decision]:
        if not no_room:
            return wishes
        again = now._replace(no_room=no_room)
        return wishes | {x.name: _first(TABLE, x, again) for x in loads if x.name in no_room}

    loads = now.site.loads
    wishes = {load.name: _first(TABLE, load, now) for load in loads}
    rated = within(wishes, power_limit.without_room(now, wishes))
    no_room, holds = live_limit.share(now, rated)
    return within(rated, no_room), holds


def fail_powered(now: Snapshot, why: str) -> dict[str, Decision]:
    """For when `decide` fails: everything is powered as soon as its equipment allows."""
    return {
        load.name: Decision(Rule.PROTECTION, *verdict)
        if (verdict := protection(load, now))
        else Decision(Rule.DEFAULT, True, why)
        for load in now.site.loads
    }


def _first(rows: tuple[Row, ...], load: Load, now: Snapshot) -> Decision:
    for n, row in enumerate(rows):
        if (verdict := row.ask(load, now)) is None:
            continue
        if row.only_keeps:
            later = _first(rows[n + 1 :], load, now)
            if later.powered == verdict.powered:
                return later
        if row.rule == Rule.LOGIC and (note := commands.fallback_note(load, now)):
            verdict = verdict._replace(reason=f"{note}: {verdict.reason}")
        return Decision(row.rule, *verdict)
    return Decision(Rule.DEFAULT, True, commands.fallback_note(load, now) or "nothing holds it off")
