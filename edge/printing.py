"""What the unit's commands print, for people and as JSON."""

from datetime import tzinfo
from typing import Any

from edge.planning.costing import CostedPlan
from edge.site.model import Load, Site
from edge.site.window import Window
from signals.prices.series import Prices
from signals.terminal import print_table, say
from signals.times import duration_text, find_zone, local_text, parse_time, utc_text

_DATE = "%Y-%m-%d %H:%M"
_MAX_SLOT_ROWS = 200


def print_site(site: Site) -> None:
    groups = ", ".join(site.groups) or "none"
    say(
        f"{site.id}: {site.hardware.driver} pins, {site.zone}, block {site.block}, groups: {groups}"
    )
    print_table(
        ["Load", "Kind", ">kW", "Pins", "Min on/off", "Control"],
        (
            [
                load.name,
                load.kind,
                f"{load.power_kw:g}",
                " ".join(map(str, load.pins)),
                f"{load.min_on_s / 60:g}/{load.min_off_s / 60:g} min",
                _control(load),
            ]
            for load in site.loads
        ),
    )


def _control(load: Load) -> str:
    if load.essential:
        return "essential"
    if not load.periodic:
        return "commands only"
    window = "a day" if load.window == Window() else f"in {load.window}"
    return f"{load.logic}, {duration_text(load.run_s)} {window}"


def print_status(status: dict[str, Any]) -> None:
    when = local_text(parse_time(status["time"]), find_zone(status["timezone"]), _DATE)
    say(f"{status['unit']} at {when}, on {status['driver']} pins")
    price = status["price"]
    say("Price: " + ("not known" if price is None else f"{price:.4f} {status['currency']}/kWh"))
    links = {"none": "none configured", "up": "connected", "down": status["link_problem"]}
    queued = f"; {status['queued']} messages wait" if status["link"] == "down" else ""
    say(f"Head-end: {links[status['link']]}{queued}")
    print_table(
        ["Load", "State", "Why"],
        (
            [name, "powered" if load["powered"] else "off", load["reason"]]
            for name, load in status["loads"].items()
        ),
    )
    if status["dropped"]:
        say("Dropped messages: " + ", ".join(f"{n} {why}" for why, n in status["dropped"].items()))
    for fault in status["faults"]:
        say(f"Fault: {fault}")


def prices_json(prices: Prices) -> dict[str, object]:
    slots = [{"start": utc_text(a), "end": utc_text(b), "price": price} for a, b, price in prices]
    return {"currency": prices.currency, "slots": slots}


def print_prices(prices: Prices, zone: tzinfo) -> None:
    start_s, end_s = prices[0].start_s, prices[-1].end_s
    if len(prices) <= _MAX_SLOT_ROWS:
        print_table(
            [f"Start ({zone})", "Length", f">{prices.currency}/kWh"],
            ([local_text(a, zone, _DATE), duration_text(b - a), f"{p:.5f}"] for a, b, p in prices),
        )
    lengths = sorted({slot.end_s - slot.start_s for slot in prices})
    say(
        f"{len(prices):,} slots of {' and '.join(map(duration_text, lengths[:5]))}, from "
        f"{local_text(start_s, zone, _DATE)} to {local_text(end_s, zone, _DATE)} ({zone})"
    )
    values = [slot.price for slot in prices]
    mean = sum(p * (b - a) for a, b, p in prices) / sum(b - a for a, b, _ in prices)
    low, high = min(values), max(values)
    say(f"{prices.currency}/kWh: lowest {low:.5f}, mean {mean:.5f}, highest {high:.5f}")
    if gaps := prices.gaps(start_s, end_s):
        say(f"Gaps: {len(gaps)}, the first from {local_text(gaps[0][0], zone, _DATE)}")


def plan_json(plan: CostedPlan) -> dict[str, object]:
    estimated_s = plan.estimated_from_s
    return {
        "cost": round(plan.cost, 8),
        "currency": plan.currency,
        "start": utc_text(plan.start_s),
        "end": utc_text(plan.end_s),
        "estimated_from": None if estimated_s is None else utc_text(estimated_s),
        "loads": {
            name: {
                "kwh": round(load.kwh, 8),
                "cost": round(load.cost, 8),
                "on": [[utc_text(start_s), utc_text(end_s)] for start_s, end_s in load.on],
                "short_s": round(load.short_s),
            }
            for name, load in plan.loads.items()
        },
    }


def print_plan(plan: CostedPlan, site: Site) -> None:
    def local(time_s: float, pattern: str = _DATE) -> str:
        return local_text(time_s, site.zone, pattern)

    say(f"{site.id}, from {local(plan.start_s)} to {local(plan.end_s)} ({site.zone})")
    print_table(
        ["Load", ">kWh", f">{plan.currency}", "Runs"],
        (
            [
                name,
                f"{load.kwh:.2f}",
                f"{load.cost:.2f}",
                ", ".join(f"{local(a, '%a %H:%M')}-{local(b, '%H:%M')}" for a, b in load.on),
            ]
            for name, load in plan.loads.items()
        ),
    )
    say(f"Total: {plan.cost:.2f} {plan.currency}, at each load's rated power")
    for name, load in plan.loads.items():
        if load.short_s >= 1:
            say(f"{name}: {duration_text(load.short_s)} of run time do not fit in its first window")
    if plan.estimated_from_s is not None:
        say(f"Prices from {local(plan.estimated_from_s)} are estimated from the typical day")
    if others := [load.name for load in site.loads if load.name not in plan.loads]:
        say(f"Not planned by price: {', '.join(others)}")
