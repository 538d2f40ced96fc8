"""Commands for a running unit."""

from pathlib import Path

import click

from edge import printing
from edge.cli.inputs import site_option, state_dir_of
from edge.runtime import local_socket
from signals.errors import InputError
from signals.terminal import FILE, json_option, print_json, say
from signals.times import find_zone, parse_time
from signals.window import Windows, parse_minute


@click.command()
@click.argument("site_argument", metavar="[SITE]", type=FILE, required=False)
@site_option
@json_option
def status(site_argument: Path | None, site_file: Path | None, as_json: bool) -> None:
    """Show what the running unit is doing, and why."""
    reply = local_socket.ask(state_dir_of(site_argument or site_file), {})
    (print_json if as_json else printing.print_status)(reply)


@click.command()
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
    reply = local_socket.ask(state_dir_of(site_file), request)
    state = reply["loads"][load]
    if as_json:
        print_json({"load": load, **state})
    else:
        say(f"{load} is {'powered' if state['powered'] else 'off'}: {state['reason']}")
        if state.get("override_left_s") and not state["powered"]:
            say("The override is set, and takes effect when that ends.")


@click.command()
@click.argument("load")
@click.argument("celsius", type=float, required=False)
@click.option("--at", metavar="TIME", help="Such as 18:00, or with a date. Local to the site.")
@click.option("--cancel", is_flag=True, help="Drop the target.")
@site_option
@json_option
def target(
    load: str,
    celsius: float | None,
    at: str | None,
    cancel: bool,
    site_file: Path | None,
    as_json: bool,
) -> None:
    """Have a TSD3 room at a temperature by a time, at the least cost."""
    if not cancel and (celsius is None or at is None):
        raise InputError("give a temperature and a time, as in: target heat 21 --at 18:00")
    state_dir = state_dir_of(site_file)
    request: local_socket.Json = {"target": load}
    time_s = None
    if at and not cancel:
        status = local_socket.ask(state_dir, {})
        zone = find_zone(status["timezone"])
        if len(at) <= len(" 18:00 "):
            time_s = Windows.ending_at([parse_minute(at)]).at(parse_time(status["time"]), zone)[1]
        else:
            time_s = parse_time(at, zone)
        request |= {"temperature_c": celsius, "time_s": time_s}
    reply = local_socket.ask(state_dir, request)
    wanted = reply["targets"].get(load)
    if as_json:
        print_json({"load": load, "target": wanted})
    else:
        say(printing.target_text(load, wanted, find_zone(reply["timezone"])))
