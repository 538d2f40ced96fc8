"""Shares the site's power limit among the loads that want power, by their rated power."""

from collections.abc import Mapping

from edge.control.snapshot import Snapshot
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
        under_way = (load.appliance and state.running) or (state.powered and locked_s(load, state))
        return (
            rule != Rule.SAFETY,
            not under_way,
            rule != Rule.OVERRIDE,
            not state.recover_left_s,
            load.rank,
        )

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
