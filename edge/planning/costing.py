"""What a site would run and pay over some hours, as `loadwarden plan` shows it."""

from dataclasses import dataclass

from edge.planning.cheapest import Span, length_s
from edge.planning.plan import make_plan
from edge.planning.price_book import PriceBook
from edge.site.model import Site
from signals.errors import InputError
from signals.prices.series import Prices
from signals.times import HOUR_S, utc_text


@dataclass(frozen=True)
class LoadCost:
    on: tuple[Span, ...]
    kwh: float
    cost: float
    short_s: float
    """Run time that does not fit in what is left of the first window."""


@dataclass(frozen=True)
class CostedPlan:
    start_s: float
    end_s: float
    """Earlier than asked for if prices run out and cannot be estimated."""
    currency: str
    estimated_from_s: float | None
    loads: dict[str, LoadCost]

    @property
    def cost(self) -> float:
        return sum(load.cost for load in self.loads.values())


def plan_site(site: Site, prices: Prices, at_s: float, hours: float = 24) -> CostedPlan:
    """The plan of a unit that starts at this Unix time with no run time served.

    It holds the loads that have a price logic. Costs include the tariff's `add_per_kwh`.
    """
    if prices.at(at_s) is None:
        known = "there are none"
        if prices:
            known = f"they run from {utc_text(prices[0].start_s)} to {utc_text(prices[-1].end_s)}"
        raise InputError(f"the prices do not cover {utc_text(at_s)}: {known}")
    end_s = at_s + hours * HOUR_S
    plan = make_plan(site, PriceBook(local=prices), at_s, end_s, {})
    end_s = min([end_s, *(start_s for start_s, _ in plan.prices.gaps(at_s, end_s))])
    loads = {}
    for load in (load for load in site.loads if load.periodic):
        planned = plan.loads[load.name]
        on = tuple((a, min(b, end_s)) for a, b in planned.on if a < end_s)
        price_hours = sum(
            (slot.price + site.add_per_kwh) * (slot.end_s - slot.start_s) / HOUR_S
            for span in on
            for slot in plan.prices.between(*span)
        )
        kwh = load.power_kw * length_s(on) / HOUR_S
        loads[load.name] = LoadCost(on, kwh, load.power_kw * price_hours, planned.short_s)
    estimated = plan.estimates.between(at_s, end_s)
    estimated_from_s = estimated[0].start_s if estimated else None
    return CostedPlan(at_s, end_s, prices.currency, estimated_from_s, loads)
