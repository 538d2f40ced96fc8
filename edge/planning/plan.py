"""One plan for the site's periodic loads: each window's run time, in its cheapest slots."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from edge.planning.cheapest import Span, join, length_s
from edge.planning.min_times import schedule
from edge.planning.price_book import PriceBook
from edge.site.model import Load, Site
from signals.prices.series import Prices, Slot
from signals.prices.typical import estimate_gaps
from signals.times import DAY_S


class Progress(NamedTuple):
    """Where a load stands when planning starts."""

    served_s: float = 0.0
    powered: bool = False
    locked_s: float = 0.0
    """What is left of its minimum on or off time."""


@dataclass(frozen=True)
class LoadPlan:
    on: tuple[Span, ...]
    served_s: float
    """Run time that the first window already had."""
    short_s: float
    """Run time that does not fit in what is left of the first window."""


@dataclass(frozen=True)
class Plan:
    start_s: float
    end_s: float
    prices: Prices
    """Known prices, and `estimates` where there are none."""
    estimates: Prices
    loads: Mapping[str, LoadPlan]


def make_plan(
    site: Site, book: PriceBook, start_s: float, end_s: float, progress: Mapping[str, Progress]
) -> Plan:
    """Plan every window that is open between these times, each through to its end.

    Loads are planned in order of rank, each in the room that the earlier ones leave under the
    site's power limit.
    """
    horizon_s = end_s + 2 * DAY_S
    known = book.for_planning(start_s, horizon_s)
    estimates = estimate_gaps(known, start_s, horizon_s, site.zone)
    prices = estimates.updated(known.clipped(start_s, horizon_s))
    planned: list[tuple[Span, float]] = []
    loads = {}
    for load in sorted((load for load in site.loads if load.periodic), key=lambda load: load.rank):
        room = prices
        if site.limit_kw is not None:
            room = _without(prices, _crowded(planned, site.limit_kw - load.power_kw))
        stand = progress.get(load.name, Progress())
        loads[load.name] = _plan_load(site, load, room, (start_s, end_s), stand)
        planned += [(span, load.power_kw) for span in loads[load.name].on]
    return Plan(start_s, end_s, prices, estimates, loads)


def _plan_load(site: Site, load: Load, room: Prices, span: Span, progress: Progress) -> LoadPlan:
    now_s, end_s = span
    free_s = now_s + progress.locked_s  # the first moment at which the load may switch
    on = [(now_s, free_s)] if progress.powered else []
    served_s, short_s = progress.served_s, None
    while now_s < end_s:
        opens_s, closes_s = load.window.at(now_s, site.zone)
        from_s = max(opens_s, free_s)
        need_s = load.run_s - served_s
        on_until_s = None
        if on:
            last_s = on[-1][1]
            need_s -= max(0.0, min(last_s, closes_s) - max(now_s, opens_s))
            if last_s == from_s:
                on_until_s = last_s
            else:
                from_s = max(from_s, last_s + load.min_off_s)
        slots = tuple(room.between(from_s, closes_s))
        spans = schedule(slots, need_s, load.min_on_s, load.min_off_s, on_until_s)
        on += spans
        if short_s is None:
            short_s = max(0.0, need_s - length_s(spans))
        now_s, served_s = closes_s, 0.0
    return LoadPlan(tuple(join(on)), progress.served_s, short_s or 0.0)


def _crowded(planned: list[tuple[Span, float]], room_kw: float) -> list[Span]:
    """When the loads planned so far draw more than this."""
    if room_kw < -1e-9:
        return [(0.0, float("inf"))]
    edges = sorted({edge for span, _ in planned for edge in span})
    return join(
        (start_s, end_s)
        for start_s, end_s in pairwise(edges)
        if sum(kw for (a, b), kw in planned if a <= start_s < b) > room_kw + 1e-9
    )


def _without(prices: Prices, spans: list[Span]) -> Prices:
    gaps = Prices("", (Slot(*span, 0.0) for span in spans)).gaps(0.0, float("inf"))
    return Prices(prices.currency, (slot for gap in gaps for slot in prices.between(*gap)))
