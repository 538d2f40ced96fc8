"""Shares the site's power limit among the loads that want power, by their rated power."""

from collections.abc import Mapping

from edge.control.snapshot import Snapshot
from edge.control.state import LoadState
from edge.control.tracking import SETTLE_S, locked_s
from edge.control.verdict import Decision, Rule
from edge.site.model import Load


def without_room(now: Snapshot, wishes: Mapping[str, Decision]) -> set[str]:
    """The names of the loads that must wait. `wishes` is what each would do with no limit."""
    room_kw = now.site.limit_kw
    if room_kw is None:
        return set()

    def claim(load: Load) -> tuple[object, ...]:
        state, rule = now.states[load.name], wishes[load.name].rule
        return (
            rule != Rule.SAFETY,
            not (load.appliance and state.running),
            not (state.powered and locked_s(load, state)),
            rule != Rule.OVERRIDE,
            not state.recover_left_s,
            load.rank,
        )

    # A tank's upper element has no relay, and its contact may show it.
    tanks = (x for x in now.site.loads if x.tactic == "WH3" and not wishes[x.name].powered)
    room_kw -= sum(x.power_kw for x in tanks if _runs_unpowered(now.states[x.name]))
    waiting = set()
    for load in sorted((load for load in now.site.loads if wishes[load.name].powered), key=claim):
        draw_kw = _draw_kw(load, now)
        if draw_kw and draw_kw > room_kw + 1e-9 and wishes[load.name].rule != Rule.SAFETY:
            waiting.add(load.name)
        else:
            room_kw -= draw_kw
    return waiting


def _draw_kw(load: Load, now: Snapshot) -> float:
    """Nothing if it is known to be idle. A thermostat without power cannot show that."""
    state = now.states[load.name]
    observable = load.appliance or (state.powered and state.held_s >= SETTLE_S)
    return 0.0 if state.running is False and observable else load.power_kw


def _runs_unpowered(state: LoadState) -> bool:
    return bool(state.running) and not state.powered and state.held_s >= SETTLE_S
