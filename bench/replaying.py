"""Runs a scenario on the rig, and tells every change of an output."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from bench.rig import Rig
from bench.scenario import Scenario, Step, read_scenario
from hal.simulated import SimulatedButton

Change = dict[str, float | str | bool]


def replay(path: Path) -> Iterator[Change]:
    """Each output's state at 0 and then its changes, as `replay --json` prints them.

    The scenario is checked, and InputError raised, before anything runs.
    """
    return _run(read_scenario(Path(path)))


def _run(scenario: Scenario) -> Iterator[Change]:
    steps = deque(scenario.steps)
    last: dict[tuple[str, str], bool] = {}
    with closing(Rig(scenario.site, scenario.start_s, scenario.prices, scenario.weather)) as rig:
        t = 0.0
        while t <= scenario.seconds:
            rig.advance(t - rig.t)
            while steps and steps[0].at <= t:
                _apply(steps.popleft(), rig)
            rig.cycle()
            for load in scenario.site.loads:
                powered = rig.powered(load)
                if last.get(("load", load.name)) != powered:
                    last["load", load.name] = powered
                    reason = rig.unit.decisions[load.name].reason
                    yield {"t": t, "load": load.name, "powered": powered, "reason": reason}
                if load.lamp_pin is not None:
                    lit = rig.board.levels[load.lamp_pin]
                    if last.get(("lamp", load.name)) != lit:
                        last["lamp", load.name] = lit
                        yield {"t": t, "lamp": load.name, "lit": lit}
            t = min(math.floor(t) + 1.0, steps[0].at if steps else math.inf)


def _apply(step: Step, rig: Rig) -> None:
    if step.clock_jump_s is not None:
        rig.unit_clock.jump(step.clock_jump_s)
    if step.link:
        rig.set_link(step.link == "up")
    if step.reboot:
        rig.reboot()
    if step.sensor:
        rig.thermometers[step.sensor.name].value_c = step.sensor.value
    if step.running:
        rig.contacts[step.running.load] = SimulatedButton(step.running.value)
    if step.meter:
        rig.other_kw, rig.other_phase = step.meter.other_kw, step.meter.phase
    if step.override:
        rig.unit.override(step.override.load, step.override.minutes)
    if step.command:
        rig.order(step.command.order())
