"""Weather over time."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from signals.times import HOUR_S

HOLD_S = 3 * HOUR_S
"""A row stands until the next one, but no longer than this."""
OUTDOOR_RANGE_C = (-90.0, 60.0)


class Conditions(NamedTuple):
    temp_c: float
    sun_w_m2: float = 0.0


class Weather:
    """Rows of Unix time and conditions, in time order. Immutable."""

    def __init__(self, rows: Iterable[tuple[float, Conditions]] = ()) -> None:
        self.times_s, self.temps_c, self.suns_w_m2 = array("d"), array("d"), array("d")
        for time_s, conditions in rows:
            self.times_s.append(time_s)
            self.temps_c.append(conditions.temp_c)
            self.suns_w_m2.append(conditions.sun_w_m2)

    def __len__(self) -> int:
        return len(self.times_s)

    def at(self, time_s: float) -> Conditions | None:
        n = bisect_right(self.times_s, time_s) - 1
        if n < 0 or time_s - self.times_s[n] >= HOLD_S:
            return None
        return Conditions(self.temps_c[n], self.suns_w_m2[n])
