"""Relays, lamps, buttons, meters, thermometers, clock and watchdog: real and simulated."""

from hal.devices import (
    Button,
    Clock,
    FlowMeter,
    HardwareError,
    Lamp,
    LiveMeter,
    Meter,
    MeterReading,
    Relay,
    Thermometer,
    Watchdog,
)
from hal.drivers import open_board
from hal.pins import Board, PinButton, PinLamp, PinRelay
from hal.simulated import SimulatedBoard, SimulatedClock

__all__ = [
    "Board",
    "Button",
    "Clock",
    "FlowMeter",
    "HardwareError",
    "Lamp",
    "LiveMeter",
    "Meter",
    "MeterReading",
    "PinButton",
    "PinLamp",
    "PinRelay",
    "Relay",
    "SimulatedBoard",
    "SimulatedClock",
    "Thermometer",
    "Watchdog",
    "open_board",
]
