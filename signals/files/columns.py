"""Reads a table's column of numbers or times. The whole column settles what one cell cannot."""

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo
from itertools import pairwise

from signals.files.table import Table
from signals.times import YEARS

Cells = Sequence[tuple[int, str]]
"""Line number and text."""

_BLANKS = {"", "-", "n/a", "n/e", "na", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or a thousand?
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_TIDY = str.maketrans({"\u2212": "-"} | dict.fromkeys(" \u00a0\u202f'\u2019"))

_SPELLED_TIME = re.compile(
    r"(\d{1,4})([./-])(\d{1,2})\2(\d{1,4})[ T,]+(\d{1,2})[:.](\d\d)(?:[:.](\d\d))?"
    r"\s*(AM|PM)?\s*(Z|[+-]\d\d:?\d\d)?"
)


def read_numbers(table: Table, cells: Cells) -> list[float | None]:
    """None stands for a cell that is blank or says that there is no value."""
    texts = [text.translate(_TIDY) for _, text in cells]
    marks = {
        text[max(text.rfind("."), text.rfind(","))]
        for text in texts
        if ("." in text or "," in text) and not _EITHER_WAY.fullmatch(text)
    }
    if not marks:
        # Only cells like 1.234 or 1,234. The point is a decimal one unless semicolons hint at a
        # locale that groups with it, and the other way round for the comma.
        marks = {"," if table.delimiter == ";" else "."}
        doubtful = "." if marks == {","} else ","
        for (line, cell), text in zip(cells, texts, strict=True):
            if doubtful in text:
                mend = "write it without a thousands separator and with 2 or 4 decimals"
                raise table.error(line, f"{cell!r} may be a fraction or a thousand: {mend}")
    numbers: list[float | None] = []
    for (line, cell), text in zip(cells, texts, strict=True):
        if text.lower() in _BLANKS:
            numbers.append(None)
            continue
        if len(marks) > 1 and _EITHER_WAY.fullmatch(text):
            mend = "the column mixes decimal points and commas, so use one of them throughout"
            raise table.error(line, f"{cell!r} may be a fraction or a thousand: {mend}")
        grouped = _GROUPED.fullmatch(text)
        if grouped and (grouped[3] or grouped[1] not in marks):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text):
            raise table.error(line, f"{cell[:40]!r} is not a number: write it as 12.5")
        numbers.append(float(text))
    return numbers


def read_times(table: Table, cells: Cells, zone: tzinfo | None) -> list[float]:
    """Unix times. Cells without an offset are in `zone`; row order settles a repeated hour."""
    texts = [text.upper().replace(" UTC", "Z").replace(" GMT", "Z") for _, text in cells]
    day_first: bool | None = None
    moments = []
    for (line, cell), text in zip(cells, texts, strict=True):
        if spelled := _SPELLED_TIME.fullmatch(text):
            if len(spelled[1]) < 4 and day_first is None:
                day_first = _day_comes_first(table, line, cell, texts)
            text = _as_iso(spelled, bool(day_first))
        try:
            moment = datetime.fromisoformat(text)
            if moment.year not in YEARS:
                raise ValueError
        except ValueError:
            mend = "write it as 2024-01-15T12:00:00Z"
            raise table.error(line, f"{cell[:40]!r} is not a time: {mend}") from None
        if moment.tzinfo is None and zone is None:
            mend = "give --timezone (`timezone` in a site file), or name the column time_utc"
            raise table.error(line, f"{cell!r} has no time zone: {mend}")
        moments.append(moment)
    return _place_in_zone(table, cells, moments, zone)


def _place_in_zone(
    table: Table, cells: Cells, moments: list[datetime], zone: tzinfo | None
) -> list[float]:
    naive = [moment for moment in moments if moment.tzinfo is None]
    newest_first = sum((a > b) - (a < b) for a, b in pairwise(naive)) > 0
    seen: set[datetime] = set()
    times = []
    for (line, cell), moment in zip(cells, moments, strict=True):
        if moment.tzinfo is None:
            early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
            if early > late:
                mend = "check the time zone, or remove the row"
                raise table.error(
                    line, f"{cell!r} is skipped by the clock change in {zone}: {mend}"
                )
            times.append(late if (moment in seen) != newest_first else early)
            if early != late:
                seen.add(moment)
        else:
            times.append(moment.timestamp())
    return times


def _day_comes_first(table: Table, line: int, cell: str, texts: list[str]) -> bool:
    dates = [found for text in texts if (found := _SPELLED_TIME.fullmatch(text))]
    dates = [date for date in dates if len(date[1]) < 4]
    if any(date[2] == "." or int(date[1]) > 12 for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates) or all(int(d[1]) == int(d[3]) for d in dates):
        return False
    raise table.error(line, f"{cell!r} may have its day or its month first: write it as 2024-01-15")


def _as_iso(spelled: re.Match[str], day_first: bool) -> str:
    first, _, second, third, hour, minute, seconds, half, offset = spelled.groups("")
    if len(first) == 4:
        year, month, day = first, second, third
    else:
        year = third if len(third) > 2 else "20" + third
        day, month = (first, second) if day_first else (second, first)
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    return f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{minute}:{seconds or '00'}{offset}"
