"""Splits a delimited text file into a header and rows, however a spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from signals.errors import InputError
from signals.files.text import read_text

MAX_BYTES = 32 * 1024 * 1024
_HEADER_WITHIN_LINES = 30
_DELIMITERS = ",;\t|"


class Table:
    """The header is the first line that `is_header` accepts; titles above it are passed over."""

    def __init__(self, path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> None:
        self.path = path
        self._text = read_text(path, MAX_BYTES)
        if not self._text.strip():
            raise InputError(f"{path}: the file is empty")
        top = self._text.split("\n", _HEADER_WITHIN_LINES)[:_HEADER_WITHIN_LINES]
        for number, line in enumerate(top, 1):
            for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
                reader = csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
                cells = _trimmed(next(reader, []))
                if len(cells) > 1 and is_header(cells):
                    self.header, self.header_line, self.delimiter = cells, number, delimiter
                    return
        raise InputError(f"{path}: no header in its first {_HEADER_WITHIN_LINES} lines: {wanted}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Line numbers and cells, as wide as the header. Blank and comment lines are left out."""
        lines = islice(io.StringIO(self._text), self.header_line, None)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=False)
        width = len(self.header)
        try:
            for raw in reader:
                number = self.header_line + reader.line_num
                cells = _trimmed(raw)
                if not cells or cells[0].startswith("#") or cells == self.header:
                    continue
                if len(cells) > width:
                    raise self.error(
                        number,
                        f"{len(cells)} cells under a header of {width}: if the numbers have a "
                        "decimal comma, quote them or separate the columns with semicolons",
                    )
                yield number, cells + [""] * (width - len(cells))
        except csv.Error as error:
            number = self.header_line + reader.line_num
            raise self.error(number, f"{error}: look for a quote that is not closed") from None

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")


def words(heading: str) -> list[str]:
    """A heading's words in lower case: `SpotPrice (EUR/MWh)` gives spot, price, eur, mwh."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])(?!W[hH]|WH)", " ", heading)
    return re.findall(r"[^\W_]+|[€$£¢]", spaced.lower())


def _trimmed(cells: list[str]) -> list[str]:
    trimmed = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed
