"""What a meter's message says, whichever way it was coded."""

import math
from collections.abc import Sequence
from typing import NamedTuple

NOMINAL_V = 230.0
_MOST_KW = 100_000.0
_MOST_A = 100_000.0
_PLAUSIBLE_V = 80.0
_MOSTLY = 0.8

Phases = tuple[float | None, ...]
NO_PHASES: Phases = (None, None, None)


class BadTelegram(ValueError):
    """The message says why it is not believed."""


class Telegram(NamedTuple):
    import_kw: float
    export_kw: float
    amps: Phases = NO_PHASES
    """For L1 to L3. Negative while the phase exports."""
    volts: Phases = NO_PHASES
    checked: bool = False
    """It had a checksum, and that was right."""


def make_telegram(
    import_kw: float, export_kw: float, amps: Phases, volts: Phases, phase_kw: Phases, checked: bool
) -> Telegram:
    """Gives currents their sign, and the fraction that many meters cut off."""
    if import_kw < 0:  # some makers sign one register, and have no other
        import_kw, export_kw = 0.0, max(export_kw, -import_kw)
    if max(import_kw, abs(export_kw)) > _MOST_KW or any(abs(a or 0) > _MOST_A for a in amps):
        raise BadTelegram("its power or current is impossible")
    usable_v = [v if v and v > _PLAUSIBLE_V else NOMINAL_V for v in volts]
    signed: list[float | None] = []
    for current, kw, voltage in zip(amps, phase_kw, usable_v, strict=True):
        if kw is not None:
            least = abs(kw) * 1000 / voltage
            size = least if current is None else abs(current)
            current = math.copysign(max(size, least) if size.is_integer() else size, kw or 1)
        elif current and _all_export(import_kw - abs(export_kw), amps, usable_v):
            current = -abs(current)
        signed.append(None if current is None else round(current, 2) + 0.0)
    return Telegram(import_kw, abs(export_kw), tuple(signed), volts, checked)


def _all_export(net_kw: float, amps: Phases, volts: Sequence[float]) -> bool:
    """If the export does not account for the currents, any phase may be importing."""
    apparent_kva = sum(abs(a or 0) * v for a, v in zip(amps, volts, strict=True)) / 1000
    return -net_kw >= _MOSTLY * apparent_kva
