"""Tells from a price table's headings which column is which, and in what unit."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import NamedTuple

from signals.files.table import Table, words

_TIME = {"time", "timestamp", "datetime", "date", "start", "from", "utc", "hour"}
_END = {"end", "to", "until", "ending"}
_AREA = {"area", "zone", "region"}
_KWH_IN = {"kwh": 1, "mwh": 1000}
_CODES = "aud bgn brl cad chf czk dkk eur gbp huf inr isk jpy nok nzd pln ron rsd sek usd zar"
_CURRENCIES = {code: code.upper() for code in _CODES.split()}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "£": "GBP"}
_HUNDREDTHS = dict.fromkeys(("c", "ct", "cent", "cents", "snt", "¢", "ore", "øre"), "")
_HUNDREDTHS |= {"p": "GBP", "pence": "GBP", "öre": "SEK", "eurocent": "EUR"}


class PriceUnit(NamedTuple):
    currency: str
    """Empty when the heading does not settle it."""
    divisor: int
    """Turns the column's numbers into the currency's main unit per kWh."""
    cents: bool


def price_unit(heading: str) -> PriceUnit | None:
    found = words(heading)
    energy = next((_KWH_IN[word] for word in found if word in _KWH_IN), None)
    currency = next((_CURRENCIES[word] for word in found if word in _CURRENCIES), "")
    hundredth = next((word for word in found if word in _HUNDREDTHS), None)
    if energy is None or not (currency or hundredth or is_price(heading)):
        return None
    if hundredth:
        cents = hundredth not in ("ore", "øre")
        return PriceUnit(currency or _HUNDREDTHS[hundredth], energy * 100, cents)
    return PriceUnit(currency, energy, cents=False)


def is_price(heading: str) -> bool:
    return bool({"price", "prices", "$"} & set(words(heading))) and not is_area(heading)


def is_area(heading: str) -> bool:
    found = set(words(heading))
    return bool(found & _AREA) and not found & (_TIME | set(_KWH_IN))


def is_start(heading: str) -> bool:
    found = set(words(heading))
    return bool(found & _TIME) and not found & _END and not price_unit(heading)


def is_end(heading: str) -> bool:
    return bool(set(words(heading)) & _END) and not price_unit(heading)


def zone_of(heading: str) -> tzinfo | None:
    """The zone in a heading like `time_utc` or `Time (UTC+1)`."""
    if found := re.search(r"utc\s*([+\u2212-])\s*([01]?\d):?([0-5]\d)?", heading.lower()):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    return UTC if "utc" in words(heading) else None


def time_column(table: Table, candidates: list[int]) -> tuple[int, tzinfo | None]:
    """The one column to take times from, and the zone that its heading gives."""
    zoned = [n for n in candidates if zone_of(table.header[n])]
    if not zoned and len(candidates) > 1:
        names = " and ".join(table.header[n] for n in candidates)
        raise table.error(table.header_line, f"{names} all look like times: keep one column")
    index = (zoned or candidates)[0]
    return index, zone_of(table.header[index])


def is_header(cells: list[str]) -> bool:
    priced = [cell for cell in cells if is_price(cell) or price_unit(cell)]
    return bool(priced) and any(is_start(cell) for cell in cells if cell not in priced)
