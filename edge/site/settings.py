"""What the resident has asked of a load, which may vary by time of day and type of day."""

from dataclasses import dataclass
from typing import NamedTuple

from signals.days import Calendar, DayType
from signals.window import Window


class Settings(NamedTuple):
    t_min: float | None = None
    t_max: float | None = None
    t_ideal: float | None = None
    cost_limit: float | None = None

    def over(self, usual: "Settings") -> "Settings":
        """These, with what they leave open taken from the usual ones."""
        pairs = zip(self, usual, strict=True)
        return Settings(*(other if own is None else own for own, other in pairs))


class Period(NamedTuple):
    window: Window
    days: frozenset[DayType]
    """A window that passes midnight belongs to the day on which it opens."""
    settings: Settings


@dataclass(frozen=True)
class Schedule:
    usual: Settings
    periods: tuple[Period, ...] = ()

    def at(self, time_s: float, calendar: Calendar) -> Settings:
        """Where periods overlap, the last one counts."""
        for period in reversed(self.periods):
            opens_s, _ = period.window.at(time_s, calendar.zone)
            if opens_s <= time_s and calendar.day_type(opens_s) in period.days:
                return period.settings
        return self.usual
