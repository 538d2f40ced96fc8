"""A DS18B20 thermometer, through the kernel's w1_therm driver."""

import re
from pathlib import Path

_READING = re.compile(rb"((?:[0-9a-f]{2} ){9}): crc=[0-9a-f]{2} YES\s.* t=(-?\d+)")
_POWER_ON_C = 85.0  # what the chip holds until it has made a conversion


class Ds18b20:
    """A reading blocks for up to 750 ms, so take it outside the control cycle."""

    def __init__(self, address: str, bus: Path = Path("/sys/bus/w1/devices")) -> None:
        self._path = bus / address / "w1_slave"

    def temperature_c(self) -> float | None:
        try:
            match = _READING.match(self._path.read_bytes())
        except OSError:
            return None
        # A data line stuck low reads as nine zero bytes, whose CRC is right.
        if not match or not any(bytes.fromhex(match[1].decode())):
            return None
        value_c = int(match[2]) / 1000
        return value_c if -55 <= value_c <= 125 and value_c != _POWER_ON_C else None
