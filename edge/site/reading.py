"""Turns a site file into a Site, or refuses it with the place and the mend."""

import math
from pathlib import Path
from typing import TypeVar

from edge.site import checks, position
from edge.site.kinds import COMPRESSOR, KINDS, WH1_RUN_HOURS
from edge.site.model import HeadEnd, Load, PriceSource, Site
from edge.site.schema import FORMAT, HeadEndTable, LoadTable, PricesTable, SiteFile
from edge.site.window import Window
from signals.address import Address
from signals.files.toml import TomlFile
from signals.signing import parse_public_key
from signals.times import HOUR_S, find_zone

T = TypeVar("T")
D = TypeVar("D")

_UNRANKED = 1001  # after every `priority`


def read_site(path: Path) -> Site:
    """Read and check a site file. Raises InputError. Touches no pin."""
    file = TomlFile(Path(path))
    written = file.convert(SiteFile, FORMAT)
    unit = written.unit
    loads = tuple(_load(file, written, n) for n in range(len(written.load)))
    for place, problem in checks.errors(written, loads):
        raise file.error(place, problem)
    zone = file.parse(("unit", "timezone"), find_zone, unit.timezone)
    return Site(
        path=file.path,
        id=unit.id,
        zone=zone,
        groups=unit.groups,
        block=unit.block or position.block_of(unit.id),
        phase=position.phase_of(unit.id),
        limit_kw=unit.limit_kw,
        state_dir=file.beside(unit.state_dir or f"{unit.id}.state"),
        add_per_kwh=written.tariff.add_per_kwh,
        emergency_price=written.tariff.emergency_price,
        prices=_price_source(file, written.prices) if written.prices else None,
        headend=_headend(file, written.headend) if written.headend else None,
        hardware=written.hardware,
        sensors=written.sensor,
        loads=loads,
        warnings=tuple(f"{file.where(at)}: {text}" for at, text in checks.warnings(written, loads)),
    )


def _given(value: T | None, default: D) -> T | D:
    return default if value is None else value


def _load(file: TomlFile, site: SiteFile, index: int) -> Load:
    table: LoadTable = site.load[index]
    kind = KINDS[table.kind]
    compressor = _given(table.compressor, table.kind == "air_conditioner")
    times = COMPRESSOR if compressor else kind
    window = Window()
    if table.window is not None:
        window = file.parse(("load", index, "window"), Window.parse, table.window)
    usual_hours = min(WH1_RUN_HOURS, window.minutes / 60) if table.logic == "WH1" else 0.0
    return Load(
        name=table.name,
        kind=table.kind,
        power_kw=table.power_kw,
        pins=table.pins,
        active_high=_given(table.active_high, site.hardware.active_high),
        normally_closed=_given(table.wiring, site.hardware.wiring) == "normally_closed",
        running_pin=table.running_pin,
        lamp_pin=table.lamp_pin,
        logic=table.logic,
        run_s=round(_given(table.run_hours, usual_hours) * HOUR_S),
        window=window,
        essential=table.essential,
        rank=(_given(table.priority, _UNRANKED), list(KINDS).index(table.kind), index),
        compressor=compressor,
        min_on_s=round(_given(table.min_on_minutes, times.min_on_minutes) * 60),
        min_off_s=round(_given(table.min_off_minutes, times.min_off_minutes) * 60),
        max_shed_s=(table.max_shed_minutes or kind.max_shed_minutes or math.inf) * 60,
        recover_s=_given(table.recover_minutes, kind.recover_minutes) * 60,
        sensor=table.sensor,
        frost_c=_given(table.frost_c, kind.frost_c),
        overheat_c=_given(table.overheat_c, kind.overheat_c),
        hygiene=_given(table.hygiene, table.kind == "water_heater"),
    )


def _price_source(file: TomlFile, table: PricesTable) -> PriceSource:
    zone = None
    if table.timezone:
        zone = file.parse(("prices", "timezone"), find_zone, table.timezone)
    return PriceSource(file.beside(table.file), zone, table.area, table.currency)


def _headend(file: TomlFile, table: HeadEndTable) -> HeadEnd:
    file.parse(("headend", "public_key"), parse_public_key, table.public_key)
    address = file.parse(("headend", "broker"), Address.parse, table.broker)
    return HeadEnd(address, table.password, table.public_key.strip())
