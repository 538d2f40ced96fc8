"""Commands that start, check and stop a unit."""

import logging
import time
from pathlib import Path

import click

from edge import printing, sources
from edge.cli.inputs import site_argument
from edge.planning.price_book import PriceBook
from edge.runtime import process
from edge.site.model import Site
from edge.site.reading import read_site
from hal import HardwareError, open_board
from signals import terminal
from signals.prices.series import Prices
from signals.terminal import json_option, print_json, say

log = logging.getLogger(__name__)


@click.command()
@site_argument
def run(site_file: Path) -> None:
    """Run the unit until it is stopped."""
    site = read_site(site_file)
    with terminal.service_log():
        for warning in site.warnings:
            log.warning("warning: %s", warning)
        process.run(site)


@click.command()
@site_argument
@json_option
def check(site_file: Path, as_json: bool) -> None:
    """Check a site file and the files that it names. No pin is touched."""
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
    now_s, source = time.time(), site.prices
    if source:
        book = PriceBook(local=sources.own_prices(site, now_s, now_s))
        if source.feeds:
            book = PriceBook(local=Prices(source.feeds[0].currency or book.currency))
        elif book.at(now_s) is None:
            warnings.append(f"{source.path}: its prices do not cover the present")
        if book.currency and book.emergency_level(site.emergency_price) is None:
            warnings.append(f"no price in {book.currency} is an emergency: set `emergency_price`")
    if site.weather and site.weather.path and sources.own_weather(site).at(now_s) is None:
        warnings.append(f"{site.weather.path}: its weather does not cover the present")
    if site.meter and site.meter.port and not (site.path.parent / site.meter.port).exists():
        warnings.append(f"{site.path}, [meter]: {site.meter.port} is not there: plug it in")
    return warnings


@click.command()
@site_argument
def release(site_file: Path) -> None:
    """Power every load, after a unit has died."""
    site = read_site(site_file)
    process.release(site)
    say(f"{site.id}: every load is powered ({site.hardware.driver} pins)")
