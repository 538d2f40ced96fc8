"""Reads a plain price file: a time column, and a price column whose name gives the unit."""

import logging
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

from signals.errors import InputError, suggest
from signals.files.columns import Cells, read_numbers, read_times
from signals.files.table import Table, words
from signals.prices import headings
from signals.prices.series import Prices, Slot
from signals.times import DAY_S, HOUR_S, utc_text

MAX_PRICE = 1e6
_WANTED = "it needs a time column and a price column with its unit, as in time_utc,price_eur_mwh"

log = logging.getLogger(__name__)


def read_prices(
    path: Path,
    *,
    zone: tzinfo | None = None,
    area: str | None = None,
    currency: str | None = None,
) -> Prices:
    """Read a price file, or raise InputError with the line and the mend.

    `zone` is for times without an offset, `area` chooses among several price areas, and
    `currency` is for a heading that names none.
    """
    table = Table(path, headings.is_header, _WANTED)
    price_column = _price_column(table, area)
    currency, divisor = _unit(table, table.header[price_column], currency)
    rows = _rows_of_area(table, area)

    def column(index: int) -> Cells:
        return [(line, cells[index]) for line, cells in rows]

    def times(indices: list[int]) -> list[float]:
        index, own_zone = headings.time_column(table, indices)
        return read_times(table, column(index), own_zone or zone)

    starts = times([n for n, name in enumerate(table.header) if headings.is_start(name)])
    end_columns = [n for n, name in enumerate(table.header) if headings.is_end(name)]
    given_ends = dict(zip(starts, times(end_columns), strict=True)) if end_columns else None
    found: dict[float, tuple[int, float | None]] = {}
    numbers = read_numbers(table, column(price_column))
    for (line, _), start_s, number in zip(rows, starts, numbers, strict=True):
        price = None if number is None else round(number / divisor, 10)
        if price is not None and abs(price) > MAX_PRICE:
            raise table.error(line, f"{price:g} per kWh is no price: check the number and the unit")
        first_line, first_price = found.setdefault(start_s, (line, price))
        if first_price != price:
            problem = (
                f"{utc_text(start_s)} has another price on line {first_line}: keep one of them"
            )
            raise table.error(line, problem)

    starts = sorted(found)
    ends = [given_ends[start_s] for start_s in starts] if given_ends else _infer_ends(starts)
    slots: list[Slot] = []
    for start_s, end_s in zip(starts, ends, strict=True):
        line, price = found[start_s]
        if end_s <= start_s or (slots and start_s < slots[-1].end_s):
            raise table.error(line, "this slot is empty or overlaps another: mend its times")
        if price is not None:
            slots.append(Slot(start_s, end_s, price))
    if not slots:
        raise InputError(f"{path}: there are no prices under the header")
    return Prices(currency, slots)


def _price_column(table: Table, area: str | None) -> int:
    columns = [n for n, name in enumerate(table.header) if headings.price_unit(name)]
    if not columns:
        name = next(filter(headings.is_price, table.header))
        mend = "name it like price_eur_mwh or price_eur_kwh"
        raise table.error(table.header_line, f"the column {name[:60]!r} gives no unit: {mend}")
    if area and not any(map(headings.is_area, table.header)):
        wanted = set(words(area))
        columns = [n for n in columns if wanted <= set(words(table.header[n]))] or columns
    if len(columns) > 1:
        names = ", ".join(table.header[n] for n in columns)
        mend = "keep one, or give --area with a word from its name"
        raise table.error(table.header_line, f"there are several price columns ({names}): {mend}")
    return columns[0]


def _unit(table: Table, heading: str, given: str | None) -> tuple[str, int]:
    unit = headings.price_unit(heading)
    assert unit is not None
    given = given.upper() if given else None
    if given and not (len(given) == 3 and given.isascii() and given.isalpha()):
        raise InputError(f"{given!r} is not a currency: use a code such as EUR")
    if unit.currency and given and unit.currency != given:
        problem = f"the prices are in {unit.currency}, not {given}: leave the currency out"
        raise table.error(table.header_line, problem)
    if currency := unit.currency or given:
        return currency, unit.divisor
    if not unit.cents:
        mend = "give --currency (`currency` in a site file), or name it like price_eur_mwh"
        raise table.error(table.header_line, f"the column {heading!r} names no currency: {mend}")
    log.warning("%s: reading %r as euro cents; give --currency for others", table.path, heading)
    return "EUR", unit.divisor


def _rows_of_area(table: Table, area: str | None) -> list[tuple[int, list[str]]]:
    rows = list(table.rows())
    column = next((n for n, name in enumerate(table.header) if headings.is_area(name)), None)
    if column is None:
        return rows
    areas = sorted({cells[column].upper() for _, cells in rows})
    if area is None and len(areas) > 1:
        raise InputError(
            f"{table.path}: it has several areas ({', '.join(areas[:30])}): give --area"
        )
    if area and area.upper() not in areas:
        raise InputError(f"{table.path}: it has no area {area!r}: {suggest(area, areas)}")
    return [row for row in rows if not area or row[1][column].upper() == area.upper()]


def _infer_ends(starts: list[float]) -> list[float]:
    """A slot lasts until the next one starts, unless rows are missing there.

    A longer step than before is a gap, unless it comes three times in a row: then the
    resolution has changed. So a price is never stretched over a row that was left out.
    """
    steps = [later - earlier for earlier, later in pairwise(starts)]
    length_s = min([*steps[:3], HOUR_S])
    if len(set(steps)) == 1 and len(steps) > 1:
        length_s = min(steps[0], DAY_S)
    ends = []
    for n, start_s in enumerate(starts):
        ahead = steps[n : n + 3]
        if ahead and (ahead[0] < length_s or (ahead == ahead[:1] * 3 and ahead[0] <= DAY_S)):
            length_s = ahead[0]
        ends.append(start_s + length_s)
    return ends
