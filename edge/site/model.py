"""A checked site, with every default filled in and every duration in seconds."""

from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

from edge.site.kinds import APPLIANCES
from edge.site.schema import DeviceTable, HardwareTable, PlannerTable, SensorTable
from edge.site.settings import Schedule
from edge.site.window import Windows
from signals.address import Address
from signals.days import Calendar
from signals.messages import Kind

PERIODIC_LOGICS = ("PUR1", "PUR2", "WH1", "WH2")
STATIC_LOGICS = ("TSS1", "TSS2", "TSS3")
DYNAMIC_LOGICS = ("TSD1", "TSD2", "TSD3")
USE_LOGICS = ("RA1", "RA2", "RA3", "RA4", "RA5", "RA6")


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
    boost_pin: int | None
    flow_pin: int | None
    logic: str | None
    lacks: str
    """Why its logic cannot run, if it cannot."""
    run_s: float
    min_run_s: float
    counts_running: bool
    """Only time in which it draws power is run time."""
    window: Windows
    schedule: Schedule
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
    thermostat_c: float | None
    t_target: float | None
    comfort_cost: float | None
    upper_element: bool
    litres: float
    litres_per_pulse: float
    kwh_per_use: float
    kwh_is_stated: bool
    hot_water_kwh: float
    cycle_s: float
    interruptible: bool

    @property
    def relay_pins(self) -> tuple[int, ...]:
        return self.pins if self.boost_pin is None else (*self.pins, self.boost_pin)

    @property
    def appliance(self) -> bool:
        return self.kind in APPLIANCES

    @property
    def cools(self) -> bool:
        return self.kind == "air_conditioner"

    @property
    def sign(self) -> int:
        """Times a temperature, it gives a number that running the load raises."""
        return -1 if self.cools else 1

    @property
    def tactic(self) -> str | None:
        """Its logic, if that is in effect."""
        return None if self.essential or self.lacks else self.logic

    @property
    def periodic(self) -> bool:
        return self.tactic in PERIODIC_LOGICS

    @property
    def thermal(self) -> bool:
        return self.tactic in STATIC_LOGICS or self.tactic in DYNAMIC_LOGICS

    @property
    def modelled(self) -> bool:
        """It is a room or a tank whose behaviour is learned."""
        return self.thermal or self.tactic == "WH3"

    @property
    def has_uses(self) -> bool:
        """It runs in separate uses, by its kind or by its logic."""
        return self.appliance or self.tactic in USE_LOGICS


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


@dataclass(frozen=True)
class WeatherSource:
    path: Path
    zone: ZoneInfo | None
    column: str | None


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
    price_limit: float | None
    peak_per_kw: float | None
    peak_s: int
    base_kw: float
    calendar: Calendar
    planner: PlannerTable
    prices: PriceSource | None
    weather: WeatherSource | None
    outdoor_sensor: str | None
    devices: tuple[DeviceTable, ...]
    headend: HeadEnd | None
    hardware: HardwareTable
    sensors: tuple[SensorTable, ...]
    loads: tuple[Load, ...]
    warnings: tuple[str, ...]
