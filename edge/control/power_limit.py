"""Who is served first under the site's limits, and how rated power shares those with no meter."""

import math
from collections.abc import Mapping

from edge.control.metering import NOTHING, UNMEASURED, demand_of, lacking, plus
from edge.control.snapshot import Snapshot
from edge.control.state import LoadState
from edge.control.tracking import SETTLE_S, locked_s
from edge.control.verdict import Decision, Rule
from edge.site.model import Load, Site


def queue(now: Snapshot, wishes: Mapping[str, Decision]) -> list[Load]:
    """The loads that want power, the strongest claim first."""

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

    return sorted((load for load in now.site.loads if wishes[load.name].powered), key=claim)


def limit_text(site: Site, index: int) -> str:
    if index == 0:
        return f"the site's power limit of {site.limits[0]:g} kW"
    return f"the {site.limits[index]:g} A fuse" + f" on L{index}" * (site.phases > 1)


def without_room(now: Snapshot, wishes: Mapping[str, Decision]) -> dict[str, str]:
    """The loads that must wait, and why. `wishes` is what each would do with no limit."""
    limits = now.site.limits
    if now.metered:
        pairs = zip(limits, now.metered.least, strict=True)
        limits = tuple(limit if shown == UNMEASURED else math.inf for limit, shown in pairs)
    if min(limits) == math.inf:
        return {}
    total = NOTHING
    for tank in (x for x in now.site.loads if x.tactic == "WH3" and not wishes[x.name].powered):
        if _runs_unpowered(now.states[tank.name]):  # its upper element has no relay
            total = plus(total, tank.demand)
    waiting = {}
    for load in queue(now, wishes):
        demand = demand_of(load, now.states[load.name])
        short = lacking(total, demand, limits)
        spared = now.meter_due and now.states[load.name].powered
        if short is None or spared or wishes[load.name].rule == Rule.SAFETY:
            total = plus(total, demand)
        else:
            by = ", by rated power" * bool(now.site.meter)
            waiting[load.name] = f"no room under {limit_text(now.site, short)}{by}"
    return waiting


def _runs_unpowered(state: LoadState) -> bool:
    return bool(state.running) and not state.powered and state.held_s >= SETTLE_S
