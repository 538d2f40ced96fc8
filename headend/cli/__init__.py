"""The `loadwarden-headend` command."""

from pathlib import Path

import click

from headend.cli import administering, ordering
from headend.cli.office import dir_option
from signals import terminal

__all__ = ["main"]


@terminal.program("loadwarden-headend")
@dir_option
@click.pass_context
def main(context: click.Context, folder: Path | None) -> None:
    """Command groups of units over MQTT, and see what they did."""
    context.obj = folder


for command in (*administering.COMMANDS, *ordering.COMMANDS):
    main.add_command(command)
