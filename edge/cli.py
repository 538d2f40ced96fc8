"""The `loadwarden` command."""

import logging
import time
from datetime import UTC
from pathlib import Path

import click

from edge import printing
from edge.planning.costing import plan_site
from edge.planning.price_book import PriceBook
from edge.runtime import local_socket, process
from edge.runtime.polling import read_source
from edge.site.model import Site
from edge.site.reading import read_site
from hal import HardwareError, open_board
from signals import terminal
from signals.errors import InputError, OperationError
from signals.terminal import FILE, json_option, price_options, print_json, say
from signals.times import find_zone, parse_time

log = logging.getLogger(__name__)

site_argument = click.argument("site_file", metavar="SITE", type=FILE)
site_option = click.option(
    "--site",
    "site_file",
    type=FILE,
    envvar="LOADWARDEN_SITE",
    help="The unit's site file. Needed unless this user runs exactly one unit.",
)


@terminal.program("loadwarden")
def main() -> None:
    """Switch a site's appliances from prices and signed commands."""


@main.command()
@site_argument
def run(site_file: Path) -> None:
    """Run the unit until it is stopped."""
    site = read_site(site_file)
    with terminal.service_log():
        for warning in site.warnings:
            log.warning("warning: %s", warning)
        process.run(site)


@main.command()
@site_argument
@json_option
def check(site_file: Path, as_json: bool) -> None:
    """Check a site file and its price file. No pin is touched."""
    site = read_site(site_file)
    warnings = [*site.warnings, *_surroundings(site)]
    if as_json:
        print_json({"unit": site.id, "loads": [x.name for x in site.loads], "warnings": warnings})
        return
    printing.print_site(site)
    for warning in warnings:
        say(f"warning: {warning}")
    say(f"{site_file} is valid")


def _surroundings(site: Site) -> list[str]:
    warnings = []
    try:
        open_board(site.hardware.driver, site.hardware.chip)
    except HardwareError as error:
        warnings.append(f"{site.path}, [hardware]: `run` would fail on this machine: {error}")
    if site.prices:
        book = PriceBook(local=read_source(site.prices))
        if book.at(time.time()) is None:
            warnings.append(f"{site.prices.path}: its prices do not cover the present")
        if book.emergency_level(site.emergency_price) is None:
            warnings.append(f"no price in {book.currency} is an emergency: set `emergency_price`")
    return warnings


@main.command()
@click.argument("site_argument", metavar="[SITE]", type=FILE, required=False)
@site_option
@json_option
def status(site_argument: Path | None, site_file: Path | None, as_json: bool) -> None:
    """Show what the running unit is doing, and why."""
    reply = local_socket.ask(_state_dir(site_argument or site_file), {})
    (print_json if as_json else printing.print_status)(reply)


@main.command()
@click.argument("load")
@click.option("--minutes", default=60.0, help="How long it lasts, at most 1440.")
@click.option("--cancel", is_flag=True, help="End the override now.")
@site_option
@json_option
def override(
    load: str, minutes: float, cancel: bool, site_file: Path | None, as_json: bool
) -> None:
    """Keep a load powered for a while, whatever prices and commands say."""
    request = {"override": load, "minutes": 0 if cancel else minutes}
    reply = local_socket.ask(_state_dir(site_file), request)
    state = reply["loads"][load]
    if as_json:
        print_json({"load": load, **state})
    else:
        say(f"{load} is {'powered' if state['powered'] else 'off'}: {state['reason']}")
        if state.get("override_left_s") and not state["powered"]:
            say("The override is set, and takes effect when that ends.")


def _state_dir(site_file: Path | None) -> Path:
    if site_file:
        return read_site(site_file).state_dir
    running = local_socket.running_units()
    if not running:
        raise OperationError("this user runs no unit: use `loadwarden run SITE`, or give --site")
    if len(running) > 1:
        raise InputError(f"several units are running ({', '.join(map(str, running))}): give --site")
    return running[0]


@main.command()
@site_argument
def release(site_file: Path) -> None:
    """Power every load, after a unit has died."""
    site = read_site(site_file)
    process.release(site)
    say(f"{site.id}: every load is powered ({site.hardware.driver} pins)")


@main.command()
@click.argument("file", type=FILE)
@price_options
@json_option
def prices(
    file: Path, area: str | None, timezone: str | None, currency: str | None, as_json: bool
) -> None:
    """Show how a price file is read."""
    series = terminal.prices_from(file, area, timezone, currency)
    if as_json:
        print_json(printing.prices_json(series))
    else:
        printing.print_prices(series, find_zone(timezone) if timezone else UTC)


@main.command()
@site_argument
@click.option("--prices", "price_file", type=FILE, help="Default: the site's own price file.")
@click.option(
    "--at", metavar="TIME", help="Local to the site unless it has an offset. Default: now."
)
@click.option("--hours", default=24.0, help="How far ahead to show, at most 8784.")
@price_options
@json_option
def plan(
    site_file: Path,
    price_file: Path | None,
    at: str | None,
    hours: float,
    area: str | None,
    timezone: str | None,
    currency: str | None,
    as_json: bool,
) -> None:
    """Show when each load would run, and what it would cost."""
    site = read_site(site_file)
    if not 0 < hours <= 366 * 24:
        raise InputError("--hours must be over 0 and at most 8784")
    at_s = parse_time(at, site.zone) if at else float(int(time.time()))
    if price_file:
        series = terminal.prices_from(price_file, area, timezone, currency)
    elif site.prices:
        price_file, series = site.prices.path, read_source(site.prices)
    else:
        raise InputError(f"{site_file} has no [prices] table: give --prices FILE")
    try:
        costed = plan_site(site, series, at_s, hours)
    except InputError as error:
        raise InputError(f"{price_file}: {error}; choose another --at") from None
    if as_json:
        print_json(printing.plan_json(costed))
    else:
        printing.print_plan(costed, site)
