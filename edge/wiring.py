"""Connects a site's loads to the relays, lamps and contacts of a board."""

import logging
from collections.abc import Collection, Mapping

from edge.site.model import Load, Site
from hal import (
    Board,
    Button,
    FlowMeter,
    HardwareError,
    Meter,
    PinButton,
    PinLamp,
    PinRelay,
    Relay,
    Thermometer,
)
from hal.pins import PinFlowMeter

log = logging.getLogger(__name__)


def _relay(board: Board, load: Load, pin: int, powered: bool) -> Relay:
    return PinRelay(
        board,
        pin,
        active_high=load.active_high,
        normally_closed=load.normally_closed,
        powered=powered,
    )


def _boost(board: Board, load: Load, pin: int) -> PinLamp:
    """Unlike a permit relay, it is safe when off, as a lamp is."""
    return PinLamp(board, pin, active_high=load.active_high)


class Wiring:
    """Relays are claimed at the first `drive`, already in the state decided for them.

    `contacts` and `flow_meters` stand in for those on pins, by load name, where the bench
    supplies them.
    """

    def __init__(
        self,
        site: Site,
        board: Board,
        thermometers: Mapping[str, Thermometer] | None = None,
        contacts: Mapping[str, Button] | None = None,
        flow_meters: Mapping[str, FlowMeter] | None = None,
        meter: Meter | None = None,
    ) -> None:
        self._site = site
        self._board = board
        self._thermometers = thermometers or {}
        self._given_contacts = contacts if contacts is not None else {}
        self._contacts: dict[str, PinButton] = {}
        self._relays: dict[int, Relay] = {}
        self._lamps: dict[int, PinLamp] = {}
        self._boosts: dict[int, PinLamp] = {}
        self._given_flow_meters = flow_meters or {}
        self._flow_meters: dict[str, PinFlowMeter] = {}
        self._meter = meter

    def meter_kw(self) -> float | None:
        return self._meter.power_kw() if self._meter else None

    def litres(self) -> dict[str, float]:
        for load in self._site.loads:
            if load.flow_pin is not None and load.name not in self._flow_meters:
                counter = PinFlowMeter(self._board, load.flow_pin, load.litres_per_pulse)
                self._flow_meters[load.name] = counter
        meters = {**self._flow_meters, **self._given_flow_meters}
        return {name: meter.litres() for name, meter in meters.items()}

    def temperatures_c(self) -> dict[str, float | None]:
        return {name: sensor.temperature_c() for name, sensor in self._thermometers.items()}

    def running(self) -> dict[str, bool]:
        for load in self._site.loads:
            if load.running_pin is not None and load.name not in self._contacts:
                self._contacts[load.name] = PinButton(self._board, load.running_pin)
        contacts = {**self._contacts, **self._given_contacts}
        return {name: contact.pressed() for name, contact in contacts.items()}

    def drive(self, powered: Mapping[str, bool], boosted: Collection[str] = ()) -> None:
        """Switch off before switching on, so that a swap never exceeds the power limit."""
        for load in sorted(self._site.loads, key=lambda load: powered[load.name]):
            for pin in load.pins:
                if pin not in self._relays:
                    self._relays[pin] = _relay(self._board, load, pin, powered[load.name])
                elif powered[load.name]:
                    self._relays[pin].permit()
                else:
                    self._relays[pin].inhibit()
            if (boost_pin := load.boost_pin) is not None:
                if boost_pin not in self._boosts:
                    self._boosts[boost_pin] = _boost(self._board, load, boost_pin)
                if load.name in boosted:
                    self._boosts[boost_pin].on()
                else:
                    self._boosts[boost_pin].off()
            if load.lamp_pin is not None and load.lamp_pin not in self._lamps:
                self._lamps[load.lamp_pin] = PinLamp(self._board, load.lamp_pin)

    def release(self) -> list[str]:
        """Leave every claimed appliance powered. Returns the failures; none stops the rest."""
        failures = []
        for devices in (self._relays, self._boosts, self._lamps, self._contacts, self._flow_meters):
            for device in devices.values():
                try:
                    device.release()
                except HardwareError as error:
                    log.error("%s", error)
                    failures.append(str(error))
            devices.clear()
        return failures


def release_all(site: Site, board: Board) -> list[str]:
    """Power every appliance, whatever a dead process left on the pins. Returns the failures."""
    failures = []
    for load in site.loads:
        for pin in load.pins:
            try:
                _relay(board, load, pin, powered=True).release()
            except HardwareError as error:
                failures.append(f"{load.name}: {error}")
        for spare_pin, active_high in ((load.boost_pin, load.active_high), (load.lamp_pin, True)):
            try:
                if spare_pin is not None:
                    PinLamp(board, spare_pin, active_high=active_high).release()
            except HardwareError as error:
                failures.append(f"{load.name}: {error}")
    return failures
