"""Pins through RPi.GPIO, which works on a Pi 4 and older."""

from collections.abc import Iterator
from contextlib import contextmanager

from RPi import GPIO

from hal.devices import HardwareError


@contextmanager
def _translated(verb: str, pin: int) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        raise HardwareError(
            f'cannot {verb} GPIO {pin} through RPi.GPIO: {error} (on a Pi 5, use driver = "gpiod")'
        ) from error


class RpiGpioBoard:
    def __init__(self) -> None:
        GPIO.setmode(GPIO.BCM)
        GPIO.setwarnings(False)  # outputs left driven by the last run are expected
        self._is_output: dict[int, bool] = {}

    def claim_output(self, pin: int, high: bool) -> None:
        self._check_free(pin)
        with _translated("claim", pin):
            # `initial` is latched before the direction changes, so the pin cannot glitch.
            GPIO.setup(pin, GPIO.OUT, initial=GPIO.HIGH if high else GPIO.LOW)
        self._is_output[pin] = True

    def claim_input(self, pin: int, pull_up: bool) -> None:
        self._check_free(pin)
        with _translated("claim", pin):
            GPIO.setup(pin, GPIO.IN, pull_up_down=GPIO.PUD_UP if pull_up else GPIO.PUD_DOWN)
        self._is_output[pin] = False

    def write(self, pin: int, high: bool) -> None:
        if not self._is_output.get(pin):
            raise HardwareError(f"GPIO {pin} is not claimed as an output")
        with _translated("write", pin):
            GPIO.output(pin, high)

    def read(self, pin: int) -> bool:
        with _translated("read", pin):
            return bool(GPIO.input(pin))

    def release(self, pin: int) -> None:
        # cleanup() leaves a pin floating, which a relay board may read either way: inputs only.
        if self._is_output.pop(pin, None) is False:
            GPIO.cleanup(pin)

    def _check_free(self, pin: int) -> None:
        if pin in self._is_output:
            raise HardwareError(f"GPIO {pin} is already claimed")
