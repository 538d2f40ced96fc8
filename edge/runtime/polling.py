"""Slow inputs, read beside the control cycle: thermometers and the price file."""

import logging
import math
import threading
import time
from collections.abc import Callable

from edge.site.model import PriceSource
from edge.unit import KEEP_PRICES_S
from hal import Thermometer
from signals.errors import InputError
from signals.prices.csv_file import read_prices
from signals.prices.series import Prices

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


class PriceFile:
    """Follows a price file. A file that is missing or wrong never replaces good prices."""

    def __init__(self, source: PriceSource, known: Prices) -> None:
        self._source = source
        self._seen: object = ()
        self.prices = known
        self.fault = ""

    def refresh(self) -> None:
        source = self._source
        try:
            stat = source.path.stat()
            stamp: object = (stat.st_ino, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size)
        except OSError:
            stamp = None
        if stamp == self._seen:
            return
        self._seen = stamp
        try:
            new = read_source(source)
        except InputError as error:
            self.fault = str(error)
            log.warning("%s", error)
            return
        # A file often holds only today and tomorrow; the typical day needs the week before.
        earlier = self.prices.clipped(new[0].start_s - KEEP_PRICES_S, new[-1].end_s)
        self.prices, self.fault = earlier.updated(new), ""


def read_source(source: PriceSource) -> Prices:
    return read_prices(source.path, zone=source.zone, area=source.area, currency=source.currency)
