"""What was fetched, kept beside unit.db so that a restart needs no network.

A file is tied to its source: after a change of area or place it is not used. The format's version
is in the file's name.
"""

import hashlib
import logging
from pathlib import Path

import msgspec

from signals.feeds.model import Feed, Forecaster
from signals.files.writing import write_private
from signals.messages import PriceRun, from_runs, to_runs
from signals.prices.series import Prices
from signals.weather.series import Row, Weather

log = logging.getLogger(__name__)


class _File(msgspec.Struct):
    source: str
    currency: str = ""
    runs: tuple[PriceRun, ...] = ()
    weather: tuple[Row, ...] = ()


class _Cache:
    def __init__(self, path: Path, *source: object) -> None:
        self._path = path
        self._source = hashlib.sha256(msgspec.json.encode(source)).hexdigest()

    def _read(self) -> _File:
        try:
            file = msgspec.json.decode(self._path.read_bytes(), type=_File)
            from_runs(file.currency, file.runs)
        except (OSError, ValueError, msgspec.DecodeError) as error:
            log.debug("no cache in %s: %s", self._path, error)
            return _File(self._source)
        return file if file.source == self._source else _File(self._source)

    def _write(self, file: _File) -> None:
        try:
            write_private(self._path, msgspec.json.encode(file).decode())
        except OSError as error:
            log.warning("cannot write %s: %s", self._path, error.strerror)


class PriceCache(_Cache):
    def __init__(self, folder: Path, feeds: tuple[Feed, ...]) -> None:
        first = feeds[0]
        own_url = first.url if first.service == "url" else ""
        source = (first.hints.area, first.tariff, first.currency, first.exchange_rate, own_url)
        super().__init__(folder / "prices-1.json", *source)

    def read(self) -> Prices:
        file = self._read()
        return from_runs(file.currency, file.runs)

    def write(self, prices: Prices) -> None:
        self._write(_File(self._source, prices.currency, to_runs(prices)))


class WeatherCache(_Cache):
    def __init__(self, folder: Path, place: Forecaster) -> None:
        super().__init__(folder / "weather-1.json", place.latitude, place.longitude)

    def read(self) -> Weather:
        return Weather(self._read().weather)

    def write(self, weather: Weather) -> None:
        self._write(_File(self._source, weather=tuple(weather)))
