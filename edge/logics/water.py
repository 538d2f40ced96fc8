"""WH3 (figure 8): the least cost at which the tank keeps a reserve over its usual demand."""

from edge.control.verdict import Verdict
from edge.logics.footing import Footing
from edge.site.model import Load


def wh3(load: Load, ground: Footing) -> Verdict:
    now, time_s, plan = ground.now, ground.time_s, ground.plan
    state, planned = now.states[load.name], plan.loads[load.name]
    if not planned.levels:
        return Verdict.permit(f"{planned.basis}, so it stays powered")
    run, level = planned.next_run(time_s + 0.5), plan.level_at(load.name, time_s)
    if run and run[0] <= time_s + 0.5:
        return Verdict.permit(f"heating for the expected demand, until {now.local(run[1])}")
    if state.powered and state.running and (ground.price(time_s) or 0) <= planned.overrun_price:
        return Verdict.permit("heating until the tank's thermostat opens")
    later = f"; next run at {ground.when(run[0])}" if run else ""
    return Verdict.inhibit(f"the tank is about {level * 10:.0f}0 % full{later}")
