"""Turns a site file into a Site, or refuses it with the place and the mend."""

from pathlib import Path

from edge.site import checks, position
from edge.site.loads import read_load
from edge.site.model import HeadEnd, PriceSource, Site, WeatherSource
from edge.site.schema import FORMAT, HeadEndTable, PricesTable, SiteFile, WeatherTable
from signals.address import Address
from signals.days import Calendar, check_holidays
from signals.files.toml import TomlFile
from signals.signing import parse_public_key
from signals.times import find_zone


def read_site(path: Path) -> Site:
    """Read and check a site file. Raises InputError. Touches no pin."""
    file = TomlFile(Path(path))
    written = file.convert(SiteFile, FORMAT)
    unit = written.unit
    loads = tuple(read_load(file, written, n) for n in range(len(written.load)))
    for place, problem in checks.errors(written, loads):
        raise file.error(place, problem)
    zone = file.parse(("unit", "timezone"), find_zone, unit.timezone)
    holidays = None
    if unit.holidays is not None:
        holidays = file.parse(("unit", "holidays"), check_holidays, unit.holidays)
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
        price_limit=written.tariff.price_limit,
        peak_per_kw=written.tariff.peak_per_kw,
        peak_s=written.tariff.peak_minutes * 60,
        base_kw=unit.base_kw,
        calendar=Calendar(zone, holidays),
        planner=written.planner,
        weather=_weather_source(file, written.weather),
        outdoor_sensor=written.weather.sensor,
        devices=written.device,
        prices=_price_source(file, written.prices) if written.prices else None,
        headend=_headend(file, written.headend) if written.headend else None,
        hardware=written.hardware,
        sensors=written.sensor,
        loads=loads,
        warnings=tuple(f"{file.where(at)}: {text}" for at, text in checks.warnings(written, loads)),
    )


def _price_source(file: TomlFile, table: PricesTable) -> PriceSource:
    zone = None
    if table.timezone:
        zone = file.parse(("prices", "timezone"), find_zone, table.timezone)
    return PriceSource(file.beside(table.file), zone, table.area, table.currency)


def _weather_source(file: TomlFile, table: WeatherTable) -> WeatherSource | None:
    zone = None
    if table.timezone:
        zone = file.parse(("weather", "timezone"), find_zone, table.timezone)
    return WeatherSource(file.beside(table.file), zone, table.column) if table.file else None


def _headend(file: TomlFile, table: HeadEndTable) -> HeadEnd:
    file.parse(("headend", "public_key"), parse_public_key, table.public_key)
    address = file.parse(("headend", "broker"), Address.parse, table.broker)
    return HeadEnd(address, table.password, table.public_key.strip())
