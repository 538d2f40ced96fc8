"""A meter on a serial line, read on a thread of its own."""

import termios
import threading
from collections.abc import Callable
from typing import Literal

from hal.devices import MeterReading, ReadingWithVolts
from hal.meters.han import HanStream
from hal.meters.p1 import P1Stream
from hal.meters.telegram import BadTelegram, Telegram

Port = Literal["p1", "han"]

_SETTINGS: dict[Port, tuple[tuple[int, str], ...]] = {
    "p1": ((115200, "N"), (9600, "N")),  # the second is 7E1, read with its parity bit
    "han": ((2400, "E"), (2400, "N"), (115200, "N")),
}
_HUNT_S = 25.0
"""Over two telegrams of the slowest meters."""
_REOPEN_S = 1.0


class SerialMeter:
    """It tries each usual speed until telegrams come, and opens the port again if that is lost."""

    gather_s = 0.05
    """Bytes are left to pile up this long, so that a telegram takes few wake-ups."""

    def __init__(
        self,
        device: str,
        kind: Port,
        clock: Callable[[], float],
        stale_s: float,
        baud: int | None = None,
    ) -> None:
        self._device = device
        self._clock = clock
        self._stale_s = stale_s
        parities = dict.fromkeys(parity for _, parity in _SETTINGS[kind])
        self._settings = tuple((baud, each) for each in parities) if baud else _SETTINGS[kind]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_open, name="meter", daemon=True)
        self.last: tuple[Telegram, float] | None = None
        self.problem = self._silence = f"nothing sound comes from {device}"
        """Why there is no reading, whenever there is none."""

    def reading(self) -> MeterReading | None:
        if self.last is None:
            return None
        telegram, taken_s = self.last
        if self._clock() - taken_s > self._stale_s:
            return None
        power_kw = telegram.import_kw - telegram.export_kw
        reading = ReadingWithVolts(power_kw, taken_s, telegram.amps)
        reading.volts = telegram.volts
        return reading

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=2)

    def _keep_open(self) -> None:
        turn = 0
        while not self._stopping.is_set():
            try:
                self._listen(*self._settings[turn % len(self._settings)])
                turn += 1
            except (OSError, ValueError, termios.error) as error:
                cause = error.__context__ or error
                self.problem = f"{self._device}: {getattr(cause, 'strerror', None) or error}"
                turn += not isinstance(error, OSError)  # the adapter refuses this setting
                self._stopping.wait(_REOPEN_S)

    def _listen(self, baud: int, parity: str) -> None:
        """Returns when bytes keep coming that make no telegram. Silence is no reason to."""
        import serial

        streams = (P1Stream(), HanStream())
        noise_since_s: float | None = None
        with serial.Serial(self._device, baud, parity=parity, timeout=0.2, exclusive=True) as port:
            self.problem = self._silence
            while not self._stopping.is_set():
                if not (data := port.read(1)):
                    continue
                self._stopping.wait(self.gather_s)
                data += port.read(port.in_waiting)
                now_s = self._clock()
                noise_since_s = now_s if noise_since_s is None else noise_since_s
                for found in (each for stream in streams for each in stream.feed(data)):
                    if isinstance(found, BadTelegram):
                        self.problem = f"a telegram on {self._device} was refused: {found}"
                    else:
                        self.last, noise_since_s = (found, now_s), None
                        self.problem = self._silence
                if noise_since_s is not None and now_s - noise_since_s > _HUNT_S:
                    return
