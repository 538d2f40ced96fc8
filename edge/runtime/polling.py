"""Slow inputs, read beside the control cycle: thermometers, and price and weather files."""

import logging
import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from edge.site.model import PriceSource, WeatherSource
from edge.unit import KEEP_PRICES_S
from hal import Thermometer
from signals.errors import InputError
from signals.prices.csv_file import read_prices
from signals.prices.series import Prices
from signals.weather.csv_file import read_weather
from signals.weather.series import Weather

T = TypeVar("T")

POLL_S = 10
_STALE_S = 60

log = logging.getLogger(__name__)


def poll(job: Callable[[], None], stopping: threading.Event) -> None:
    """Run a job every POLL_S on its own thread, until told to stop."""

    def run() -> None:
        while not stopping.wait(POLL_S):
            try:
                job()
            except Exception:
                log.exception("polling failed")

    threading.Thread(target=run, name="poll", daemon=True).start()


class CachedThermometer:
    """Answers at once with the last sound reading, until that is a minute old."""

    def __init__(self, sensor: Thermometer, clock: Callable[[], float] = time.monotonic) -> None:
        self._sensor = sensor
        self._clock = clock
        self._last = (-math.inf, 0.0)

    def refresh(self) -> None:
        if (value_c := self._sensor.temperature_c()) is not None:
            self._last = (self._clock(), value_c)

    def temperature_c(self) -> float | None:
        taken_s, value_c = self._last
        return value_c if self._clock() - taken_s <= _STALE_S else None


class FollowedFile(Generic[T]):
    """A file that is missing or wrong never replaces good content.

    `read` is given the last good content, and returns the new.
    """

    def __init__(self, path: Path, read: Callable[[T], T], known: T) -> None:
        self._path = path
        self._read = read
        self._seen: object = ()
        self.content = known
        self.fault = ""

    def refresh(self) -> None:
        try:
            stat = self._path.stat()
            stamp: object = (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
        except OSError:
            stamp = None
        if stamp == self._seen:
            return
        self._seen = stamp
        try:
            self.content, self.fault = self._read(self.content), ""
        except InputError as error:
            self.fault = str(error)
            log.warning("%s", error)


def follow_prices(source: PriceSource, known: Prices) -> FollowedFile[Prices]:
    def read(before: Prices) -> Prices:
        new = read_source(source)
        # A file often holds only today and tomorrow; the typical day needs the week before.
        return before.clipped(new[0].start_s - KEEP_PRICES_S, new[-1].end_s).updated(new)

    return FollowedFile(source.path, read, known)


def follow_weather(source: WeatherSource) -> FollowedFile[Weather]:
    return FollowedFile(source.path, lambda _: read_weather_source(source), Weather())


def read_source(source: PriceSource) -> Prices:
    return read_prices(source.path, zone=source.zone, area=source.area, currency=source.currency)


def read_weather_source(source: WeatherSource) -> Weather:
    return read_weather(source.path, zone=source.zone, column=source.column)
