"""The binary HAN port of Aidon, Kaifa and Kamstrup meters: DLMS lists in HDLC frames.

amshan checks and decodes a frame. Frames are found here, by their length, because its own reader
skips up to 2 KiB after a lost byte: a minute and a half of telegrams.
"""

import re
from collections.abc import Iterator

from hal.meters.telegram import NO_PHASES, BadTelegram, Phases, Telegram, make_telegram

_OPENING = re.compile(rb"\x7e(?=[\xa0-\xa7].{6,12}?\xe6\xe7\x00)", re.DOTALL)
"""A flag, the frame's type and length, its addresses, and the mark of a DLMS message."""
_FLAG = 0x7E
_SHORTEST, _LONGEST = 12, 2047


class HanStream:
    """Finds frames in bytes that may start anywhere and hold noise.

    The short list that some meters send in between has no export and no currents, and is passed
    over. So there is a telegram every 10 s.
    """

    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> Iterator[Telegram | BadTelegram]:
        raw, done = self._buffer + data, 0
        for opening in _OPENING.finditer(raw):
            first = opening.end()
            last = first + (int.from_bytes(raw[first : first + 2]) & _LONGEST)
            is_new = len(self._buffer) <= last < len(raw) and first > done
            if is_new and last - first >= _SHORTEST and raw[last] == _FLAG:
                try:
                    telegram = _decode(raw[first:last])
                except BadTelegram as error:
                    yield error
                    continue
                done = last
                if telegram:
                    yield telegram
        self._buffer = raw[done:][-_LONGEST - 2 :]


def _decode(content: bytes) -> Telegram | None:
    from han.autodecoder import AutoDecoder  # 6 MiB
    from han.hdlc import HdlcFrame

    frame = HdlcFrame()
    for byte in content:
        frame.append(byte)
    if not frame.is_good_ffc:
        raise BadTelegram("its checksum is wrong")
    try:
        fields = AutoDecoder().decode_message_payload(frame.payload or b"")
    except Exception:  # a list that it half knows raises KeyError, IndexError and more
        fields = None

    def number(name: str) -> float | None:
        value = (fields or {}).get(name)
        return float(value) if isinstance(value, int | float) else None

    def phases(name: str) -> Phases:
        return tuple(number(f"{name}_l{n}") for n in (1, 2, 3))

    import_w, export_w = number("active_power_import"), number("active_power_export")
    if import_w is None:
        raise BadTelegram("it is encrypted, or not a list of Aidon, Kaifa or Kamstrup")
    if export_w is None:
        return None
    amps, volts = phases("current"), phases("voltage")
    return make_telegram(import_w / 1000, export_w / 1000, amps, volts, NO_PHASES, checked=True)
