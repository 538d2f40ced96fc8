"""The units in which an MQTT value may come, and how long one stays fresh."""

from collections.abc import Callable
from typing import Literal

from edge.site.schema import TopicTable

Quantity = Literal["temperature", "running", "flow", "power", "amps"]
Convert = Callable[[float], float]

UNITS: dict[Quantity, dict[str, Convert]] = {
    "temperature": {"": float, "C": float, "F": lambda value: (value - 32) / 1.8},
    "running": {"": float},
    "flow": {"L": float, "m3": lambda value: value * 1000},
    "power": {"kW": float, "W": lambda value: value / 1000},
    "amps": {"": float, "A": float},
}
"""An empty name means that the unit may be left out."""
STALE_S: dict[Quantity, float] = {"temperature": 1800, "running": 360, "flow": 3600, "power": 360}


def converter(quantity: Quantity, topic: TopicTable) -> Convert:
    """To °C, litres, kW or A; or to 1 for running and 0 for idle."""
    if quantity == "running":
        return lambda value: float(value > (topic.above or 0.0))
    unit = (topic.unit or "").casefold()
    return next(convert for name, convert in UNITS[quantity].items() if name.casefold() == unit)
