"""Estimates unknown prices from the typical day of the last known week."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, tzinfo
from statistics import median

from signals.prices.series import Prices, Slot
from signals.times import DAY_S

HISTORY_S = 7 * DAY_S
MAX_AGE_S = 30 * DAY_S
"""Older history says too little about today."""
_QUARTER_S = 900


def _quarters(start_s: float, end_s: float, zone: tzinfo) -> Iterator[tuple[float, float, int]]:
    """Cut a span at quarter hours, and number each piece by its local time of day."""
    while start_s < end_s:
        next_s = min(end_s, (start_s // _QUARTER_S + 1) * _QUARTER_S)
        local = datetime.fromtimestamp(start_s, zone)
        yield start_s, next_s, local.hour * 4 + local.minute // 15
        start_s = next_s


def estimate_gaps(prices: Prices, start_s: float, end_s: float, zone: tzinfo) -> Prices:
    """Estimates for the parts of a span that `prices` leaves open, where history has any.

    Each local quarter hour gets the median of that quarter hour over the week, so that one
    spike does not shape the days after it.
    """
    gaps = prices.gaps(start_s, end_s)
    last = prices.last_before(end_s)
    if not gaps or last is None or start_s - last.end_s > MAX_AGE_S:
        return Prices(prices.currency)
    seen = defaultdict(list)
    for slot in prices.between(last.end_s - HISTORY_S, last.end_s):
        for _, _, quarter in _quarters(slot.start_s, slot.end_s, zone):
            seen[quarter].append(slot.price)
    return Prices(
        prices.currency,
        (
            Slot(from_s, to_s, median(seen[quarter]))
            for gap in gaps
            for from_s, to_s, quarter in _quarters(*gap, zone)
            if quarter in seen
        ),
    )
