"""PUR1 (pumps, cars) and WH1 (a tank's lower element). They differ only in their defaults."""

from edge.control.snapshot import Snapshot
from edge.control.verdict import Verdict
from edge.site.model import Load
from signals.times import duration_text


def cheapest_hours(load: Load, now: Snapshot) -> Verdict:
    """Inhibit except in the cheapest hours that give the load its run time."""
    time_s, plan = now.time_s, now.plan
    if time_s is None:
        return Verdict.permit("no trusted clock, so it stays powered")
    if plan is None or not plan.start_s - 1 <= time_s < plan.end_s:
        return Verdict.permit("no plan yet, so it stays powered")
    slot = plan.prices.at(max(time_s, plan.start_s))
    if slot is None:
        return Verdict.permit("no prices and no price history, so it stays powered")
    basis = (
        " (no current prices: using last week's typical day)" if plan.estimates.at(time_s) else ""
    )
    run = duration_text(load.run_s)
    served = now.states[load.name].served_s >= load.run_s
    from_s = load.window.at(time_s, now.site.zone)[1] if served else time_s
    for start_s, end_s in plan.loads[load.name].on:
        if end_s <= from_s:
            continue
        if max(start_s, from_s) <= time_s + 0.5:
            return Verdict.permit(f"in its cheapest {run}, until {now.local(end_s)}{basis}")
        why = f"has had its {run}" if served else "waiting for cheaper prices"
        return Verdict.inhibit(f"{why}; next run at {now.local(max(start_s, from_s))}{basis}")
    return Verdict.inhibit(f"no more run time is planned{basis}")
