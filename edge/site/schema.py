"""The site file as it is written, format 1. docs/site-file.md explains each key."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from signals.messages import Kind
from signals.topics import Name

FORMAT = 1

Logic = Literal[
    "TSS1", "TSS2", "TSS3", "TSD1", "TSD2", "TSD3", "WH1", "WH2", "WH3",
    "PUR1", "PUR2", "RA1", "RA2", "RA3", "RA4", "RA5", "RA6",
]  # fmt: skip
Driver = Literal["simulated", "gpiod", "rpi-gpio"]
Contacts = Literal["normally_closed", "normally_open"]
Label = Annotated[
    str,
    Meta(
        pattern=r"\A(?!\s)[^\x00-\x1f\x7f-\x9f]{1,40}(?<!\s)\Z",
        description="1 to 40 characters in quotes, with no space at either end",
    ),
]
FileName = Annotated[str, Meta(pattern=r"\A[^\x00]{1,1000}\Z", description="a path in quotes")]
Pin = Annotated[int, Meta(ge=0, le=511)]
Kilowatts = Annotated[float, Meta(gt=0, le=100_000)]
Celsius = Annotated[float, Meta(ge=-50, le=120)]
Amount = Annotated[float, Meta(ge=-1e6, le=1e6)]
Hours = Annotated[float, Meta(ge=0, le=24)]
ShortMinutes = Annotated[float, Meta(ge=0, le=240)]
Minutes = Annotated[float, Meta(ge=1, le=1440)]


class Table(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class UnitTable(Table, frozen=True):
    id: Name
    timezone: str
    groups: Annotated[tuple[Name, ...], Meta(max_length=32)] = ()
    block: Annotated[int, Meta(ge=1, le=4)] | None = None
    limit_kw: Kilowatts | None = None
    state_dir: FileName | None = None


class TariffTable(Table, frozen=True):
    add_per_kwh: Amount = 0.0
    emergency_price: Annotated[float, Meta(gt=0, le=1e9)] | None = None


class PricesTable(Table, frozen=True):
    file: FileName
    area: str | None = None
    timezone: str | None = None
    currency: str | None = None


class HeadEndTable(Table, frozen=True):
    broker: str
    password: Annotated[str, Meta(max_length=1000)]
    public_key: str


class HardwareTable(Table, frozen=True):
    driver: Driver
    chip: str | None = None
    active_high: bool = True
    wiring: Contacts = "normally_closed"
    clock: Literal["ntp", "system"] | None = None
    trace: FileName | None = None


class SensorTable(Table, frozen=True):
    name: Label
    type: Literal["ds18b20"]
    address: Annotated[
        str,
        Meta(pattern=r"\A28-[0-9a-fA-F]{12}\Z", description='like "28-0123456789ab"'),
    ]


class LoadTable(Table, frozen=True):
    name: Label
    kind: Kind
    power_kw: Kilowatts
    pin: Pin | Annotated[tuple[Pin, ...], Meta(min_length=1, max_length=16)]
    active_high: bool | None = None
    wiring: Contacts | None = None
    running_pin: Pin | None = None
    lamp_pin: Pin | None = None
    logic: Logic | None = None
    run_hours: Hours | None = None
    window: str | None = None
    essential: bool = False
    priority: Annotated[int, Meta(ge=0, le=1000)] | None = None
    compressor: bool | None = None
    min_on_minutes: ShortMinutes | None = None
    min_off_minutes: ShortMinutes | None = None
    max_shed_minutes: Minutes | None = None
    recover_minutes: Minutes | None = None
    sensor: Label | None = None
    frost_c: Celsius | None = None
    overheat_c: Celsius | None = None
    hygiene: bool | None = None
    t_min: Celsius | None = None
    t_max: Celsius | None = None
    cost_limit: Amount | None = None
    kwh_per_use: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    cycle_minutes: Minutes | None = None
    adjustable_hours: Hours | None = None

    @property
    def pins(self) -> tuple[int, ...]:
        return (self.pin,) if isinstance(self.pin, int) else self.pin


class SiteFile(Table, frozen=True):
    unit: UnitTable
    format: Annotated[int, Meta(ge=1, le=FORMAT)] = 1
    load: Annotated[tuple[LoadTable, ...], Meta(max_length=64)] = ()
    sensor: Annotated[tuple[SensorTable, ...], Meta(max_length=32)] = ()
    tariff: TariffTable = TariffTable()
    prices: PricesTable | None = None
    headend: HeadEndTable | None = None
    hardware: HardwareTable = HardwareTable("simulated")
