"""What a meter or thermometer says, from a captured file or straight from its port."""

import re
import time
from contextlib import suppress
from pathlib import Path

from hal.ds18b20 import BadScratchpad, is_w1_slave, parse_w1_slave
from hal.meters.han import HanStream
from hal.meters.p1 import P1Stream
from hal.meters.serial_meter import Port, SerialMeter
from hal.meters.telegram import Telegram
from signals.errors import InputError, OperationError
from signals.files.text import decode, read_bytes

MAX_BYTES = 4 * 1024 * 1024
_PIECE = 64 * 1024
_ENCRYPTED = b"\xdb\x08"


def read_capture(path: Path) -> tuple[Telegram | float, int]:
    """The last sound telegram, or a w1_slave file's °C, and how many telegrams were refused."""
    raw = read_bytes(path, MAX_BYTES)
    forms = [raw]
    with suppress(InputError):  # a capture may have been through an editor, or be in hex
        text = decode(str(path), raw)
        forms.append(re.sub(r"(?<![ \t])[ \t]++\n", "\n", text).encode("latin-1", "replace"))
        with suppress(ValueError):
            forms.append(bytes.fromhex(text))
    if is_w1_slave(forms[-1]):
        return _temperature_c(path, forms[-1]), 0
    cause = "it is encrypted" if forms[-1].startswith(_ENCRYPTED) else ""
    for data in forms:
        streams = (P1Stream(), HanStream())
        pieces = [data[n : n + _PIECE] for n in range(0, len(data), _PIECE)] + [b"\r\n"]
        found = [each for piece in pieces for stream in streams for each in stream.feed(piece)]
        if sound := [each for each in found if isinstance(each, Telegram)]:
            return sound[-1], len(found) - len(sound)
        cause = cause or "".join(map(str, found[-1:]))
    if cause:
        raise InputError(f"{path}: the telegram is refused, because {cause}: capture it again")
    raise InputError(f"{path}: no whole telegram is in it: capture one, from its / to its !")


def listen(device: Path, kind: Port, baud: int | None, seconds: float) -> Telegram:
    meter = SerialMeter(str(device), kind, time.monotonic, seconds, baud)
    meter.start()
    deadline_s = time.monotonic() + seconds
    while meter.last is None and time.monotonic() < deadline_s:
        time.sleep(0.05)
    meter.stop()
    if meter.last is None:
        raise OperationError(f"no telegram within {seconds:g} s: {meter.problem}")
    return meter.last[0]


def _temperature_c(path: Path, content: bytes) -> float:
    try:
        return parse_w1_slave(content)
    except BadScratchpad as error:
        raise InputError(f"{path}: the reading is refused, because {error}") from None
