"""Reads a plain weather file: a time column, a temperature with its unit, and perhaps the sun."""

from datetime import tzinfo
from pathlib import Path

from signals.errors import InputError
from signals.files.columns import read_numbers, read_times
from signals.files.table import Table, words
from signals.prices import headings
from signals.times import utc_text
from signals.weather.series import OUTDOOR_RANGE_C, Conditions, Weather

_WANTED = "it needs a time column and a temperature column with its unit, as in time_utc,temp_c"
_TEMPERATURE = {"temp", "temperature"}
_CELSIUS = {"c", "degc", "celsius"}
_FAHRENHEIT = {"f", "degf", "fahrenheit"}
_NOT_THE_AIR = {"dew", "apparent", "soil", "indoor", "room", "wet"}
_SUN = {"sun", "solar", "ghi", "shortwave", "irradiance"}
_SUN_RANGE_W_M2 = (-20.0, 1600.0)  # a pyranometer reads a little under zero at night


def read_weather(path: Path, *, zone: tzinfo | None = None, column: str | None = None) -> Weather:
    """Raises InputError. `column` is a word that chooses among several temperatures."""
    table = Table(path, _is_header, _WANTED)
    rows = list(table.rows())

    def numbers(index: int) -> list[float | None]:
        return read_numbers(table, [(line, cells[index]) for line, cells in rows])

    timed = [n for n, name in enumerate(table.header) if headings.is_start(name)]
    time_column, own_zone = headings.time_column(table, timed)
    times = read_times(table, [(line, row[time_column]) for line, row in rows], own_zone or zone)
    temperature_column = _temperature_column(table, column)
    fahrenheit = _FAHRENHEIT & set(words(table.header[temperature_column]))
    sunny = [n for n, name in enumerate(table.header) if _is_sun(name)]
    suns = numbers(sunny[0]) if sunny else [0.0] * len(rows)
    found: dict[float, Conditions] = {}
    for (line, _), time_s, temp, sun in zip(
        rows, times, numbers(temperature_column), suns, strict=True
    ):
        if temp is None:
            continue
        temp_c, sun = (temp - 32) / 1.8 if fahrenheit else temp, sun or 0.0
        if not OUTDOOR_RANGE_C[0] <= temp_c <= OUTDOOR_RANGE_C[1]:
            raise table.error(line, f"{temp_c:g} °C is no weather: check the number and the unit")
        if not _SUN_RANGE_W_M2[0] <= sun <= _SUN_RANGE_W_M2[1]:
            raise table.error(line, f"{sun:g} W/m² is no sun: check the number and the unit")
        conditions = Conditions(temp_c, max(0.0, sun))
        if found.setdefault(time_s, conditions) != conditions:
            raise table.error(line, f"{utc_text(time_s)} comes twice: keep one of the rows")
    if not found:
        raise InputError(f"{path}: there are no temperatures under the header")
    return Weather(sorted(found.items()))


def _is_temperature(heading: str) -> bool:
    found = set(words(heading))
    return bool(found & _TEMPERATURE) and not found & _NOT_THE_AIR


def _is_sun(heading: str) -> bool:
    found = set(words(heading))
    return bool(found & _SUN) and bool(found & {"w", "wm2"})


def _is_header(cells: list[str]) -> bool:
    return any(map(_is_temperature, cells)) and any(map(headings.is_start, cells))


def _temperature_column(table: Table, wanted: str | None) -> int:
    columns = [n for n, name in enumerate(table.header) if _is_temperature(name)]
    names = ", ".join(table.header[n] for n in columns)
    if wanted:
        columns = [n for n in columns if set(words(wanted)) <= set(words(table.header[n]))]
    if len(columns) != 1:
        mend = "give a word from one name as --weather-column (`column` in a site file)"
        raise table.error(table.header_line, f"choose a temperature among {names}: {mend}")
    name = table.header[columns[0]]
    if not (_CELSIUS | _FAHRENHEIT) & set(words(name)):
        problem = f"the column {name[:60]!r} gives no unit: name it temp_c or temp_f"
        raise table.error(table.header_line, problem)
    return columns[0]
