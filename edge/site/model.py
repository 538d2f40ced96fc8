"""A checked site, with every default filled in and every duration in seconds."""

from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.site.kinds import APPLIANCES
from edge.site.schema import HardwareTable, SensorTable
from edge.site.window import Window
from signals.address import Address
from signals.messages import Kind

PERIODIC_LOGICS = ("PUR1", "WH1")


@dataclass(frozen=True, kw_only=True)
class Load:
    """An appliance group: one or more relays that switch together."""

    name: str
    kind: Kind
    power_kw: float
    pins: tuple[int, ...]
    active_high: bool
    normally_closed: bool
    running_pin: int | None
    lamp_pin: int | None
    logic: str | None
    run_s: float
    window: Window
    essential: bool
    rank: tuple[int, ...]
    """Under the power limit, the lowest rank is served first."""
    compressor: bool
    min_on_s: float
    min_off_s: float
    max_shed_s: float
    recover_s: float
    sensor: str | None
    frost_c: float | None
    overheat_c: float | None
    hygiene: bool

    @property
    def appliance(self) -> bool:
        return self.kind in APPLIANCES

    @property
    def cools(self) -> bool:
        return self.kind == "air_conditioner"

    @property
    def periodic(self) -> bool:
        return self.logic in PERIODIC_LOGICS and not self.essential


@dataclass(frozen=True)
class HeadEnd:
    address: Address
    password: str = field(repr=False)
    public_key: str


@dataclass(frozen=True)
class PriceSource:
    path: Path
    zone: ZoneInfo | None
    area: str | None
    currency: str | None


@dataclass(frozen=True, kw_only=True)
class Site:
    path: Path
    id: str
    zone: ZoneInfo
    groups: tuple[str, ...]
    block: int
    phase: float
    """This unit's place, from 0 up to 1, in anything that a fleet spreads over time."""
    limit_kw: float | None
    state_dir: Path
    add_per_kwh: float
    emergency_price: float | None
    prices: PriceSource | None
    headend: HeadEnd | None
    hardware: HardwareTable
    sensors: tuple[SensorTable, ...]
    loads: tuple[Load, ...]
    warnings: tuple[str, ...]
