"""Plays the demo to a terminal, to a pipe, or in silence."""

import logging
from contextlib import suppress

from rich.console import Console
from rich.live import Live

from bench.demo.feeder import Feeder, running_feeder
from bench.demo.night import Night
from bench.demo.panel import Panel
from bench.demo.story import play
from signals.terminal import say

_LINES_PER_ACT = 4


def show(night: Night, seconds: float, quiet: bool) -> dict[str, int]:
    """Run the demo and return its totals. Ctrl-C ends it early."""
    logging.getLogger("signals.link").setLevel(logging.ERROR)  # links are cut on purpose
    with running_feeder(night) as feeder:
        with suppress(KeyboardInterrupt):
            console = Console()
            if quiet:
                for _ in play(feeder, seconds):
                    pass
            elif console.is_terminal and not console.is_dumb_terminal:
                _live(Panel(night, feeder), feeder, seconds, console)
            else:
                _lines(Panel(night, feeder), feeder, seconds)
        return feeder.totals()


def _live(panel: Panel, feeder: Feeder, seconds: float, console: Console) -> None:
    with Live(console=console, auto_refresh=False) as live:
        for act in play(feeder, seconds):
            panel.sample()
            live.update(panel.render(act), refresh=True)


def _lines(panel: Panel, feeder: Feeder, seconds: float) -> None:
    say(panel.title())
    say(panel.page())
    playing, due_s = None, 0.0
    for act in play(feeder, seconds):
        if act is not playing:
            playing, due_s = act, feeder.clock.wall_s()
            say()
            say(act.caption)
        if feeder.clock.wall_s() >= due_s:
            due_s += act.minutes * 60 / (_LINES_PER_ACT - 1) - 1
            say(f"  {panel.line()}")
    say()
