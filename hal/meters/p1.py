"""The text telegram of IEC 62056-21: DSMR 2 to 5, Belgium's e-MUCS, and Sweden's and Finland's H1.

It runs from `/` to `!`, has one OBIS code a line, and since DSMR 4 ends in a CRC-16 of all that.
Only the lines for power, current and voltage are parsed, so a quirk elsewhere costs nothing.
"""

import re
from collections.abc import Iterator

from hal.meters.telegram import BadTelegram, Phases, Telegram, make_telegram

MAX_BYTES = 16 * 1024

_SEVEN_BITS = bytes(n & 0x7F for n in range(256))
_EVEN_PARITY = bytes(n for n in range(256) if n.bit_count() % 2 == 0)
_START = re.compile(rb"/[A-Za-z]{2}[^\r\n()/!]{1,100}\r*\n")
_END = re.compile(rb"[\n)]\0*!([^\r\n/]{0,8})(?=[\r\n/])")
_LINE = re.compile(r"(?:1-[01]:)?(\d{1,3})\.7\.0(?:[*.]255)?\((.*)\)")
_VALUE = re.compile(r"([+-]?\d{1,12}(?:\.\d{1,9})?)[* ]?([A-Za-z]+)")
_WELL_FORMED = re.compile(r"([\dA-F.:*-]*(\([ -'*-~]*\))+)?")
_STATES_VERSION = re.compile(rb"1-3:0\.2\.8\(|0-0:96\.1\.4\(")
_KW, _AMPS, _VOLTS = {"kw": 1.0, "w": 0.001}, {"a": 1.0}, {"v": 1.0}
_IMPORT, _EXPORT, _NET = 1, 2, 16
_PHASES = (20, 40, 60)
_CURRENT, _VOLTAGE = 11, 12


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return crc


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


class P1Stream:
    """Finds telegrams in bytes that may start anywhere and hold noise."""

    def __init__(self) -> None:
        self._buffer = b""
        self._has_crc = False

    def feed(self, data: bytes) -> Iterator[Telegram | BadTelegram]:
        raw = self._buffer + data
        plain, done = raw.translate(_SEVEN_BITS), 0
        for end in _END.finditer(plain):
            starts = list(
                _START.finditer(plain, max(done, end.start() - MAX_BYTES), end.start() + 1)
            )
            done = end.end()
            if starts:
                try:
                    yield self._read(raw[starts[-1].start() : end.start(1)], end[1].strip(b" \0"))
                except BadTelegram as error:
                    yield error
        self._buffer = raw[done:][-MAX_BYTES:]

    def _read(self, raw: bytes, crc: bytes) -> Telegram:
        plain = raw.translate(_SEVEN_BITS)
        if crc:
            _check_crc(raw, plain, crc)
            self._has_crc = True
        elif self._has_crc or _STATES_VERSION.search(plain):
            raise BadTelegram("its checksum is missing")
        elif raw != plain and raw.translate(None, _EVEN_PARITY):
            # DSMR 2 and 3 send 7 bits and parity. Read as 8 bits, the parity can be checked.
            raise BadTelegram("it has a parity error")
        lines = [line.strip() for line in plain.decode().replace("\0", "").split("\n")[1:]]
        return _parse([line.removesuffix("!") for line in lines], bool(crc))


def _check_crc(raw: bytes, plain: bytes, stated: bytes) -> None:
    """A capture may have lost its carriage returns. Some meters leave out leading zeros."""
    if not re.fullmatch(rb"[0-9A-Fa-f]{1,4}", stated):
        raise BadTelegram("its checksum is garbled")
    forms = (raw, plain, re.sub(rb"\r*\n", b"\r\n", plain))
    if not any(crc16(form) == int(stated, 16) for form in forms):
        raise BadTelegram(
            f"its checksum is {stated.decode()}, but its content gives {crc16(raw):04X}"
        )


def _parse(lines: list[str], checked: bool) -> Telegram:
    if not checked and not all(map(_WELL_FORMED.fullmatch, lines)):
        raise BadTelegram("it has a garbled line, and no checksum")
    registers: dict[int, str] = {}
    for found in filter(None, map(_LINE.fullmatch, lines)):
        if registers.setdefault(int(found[1]), found[2]) != found[2]:
            raise BadTelegram(f"it has {found[1]}.7.0 twice")

    def value(code: int, units: dict[str, float]) -> float | None:
        if not registers.get(code):
            return None
        found = _VALUE.fullmatch(registers[code])
        lost_point = found and not checked and found[2].lower() == "kw" and "." not in found[1]
        if not found or found[2].lower() not in units or lost_point:
            raise BadTelegram(f"{code}.7.0 is {registers[code][:30]!r}, not a number with its unit")
        return round(float(found[1]) * units[found[2].lower()], 9)

    def phases(offset: int, units: dict[str, float]) -> Phases:
        return tuple(value(phase + offset, units) for phase in _PHASES)

    pairs = zip(phases(_IMPORT, _KW), phases(_EXPORT, _KW), strict=True)
    phase_kw = tuple(None if drawn is None else drawn - (fed or 0.0) for drawn, fed in pairs)
    import_kw, export_kw = value(_IMPORT, _KW), value(_EXPORT, _KW)
    if import_kw is None:
        import_kw, export_kw = value(_NET, _KW), None
    if import_kw is None and None not in phase_kw:
        import_kw = round(sum(kw or 0.0 for kw in phase_kw), 9)
    if import_kw is None:
        raise BadTelegram("it has no present power (1-0:1.7.0)")
    amps, volts = phases(_CURRENT, _AMPS), phases(_VOLTAGE, _VOLTS)
    return make_telegram(import_kw, export_kw or 0.0, amps, volts, phase_kw, checked)
