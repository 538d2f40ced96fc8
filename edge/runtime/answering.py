"""Answers the commands that reach a running unit through its local socket."""

import json
from collections.abc import Callable
from functools import partial

import msgspec

from edge import advising
from edge.control.snapshot import Snapshot
from edge.control.state import Target
from edge.runtime import local_socket
from edge.runtime.local_socket import Json
from edge.runtime.service import Service
from signals.errors import OperationError


def answer(service: Service, request: Json) -> Json:
    """Only a change is made on the unit's thread. The rest works on what that hands back."""
    change = _change(service, request)

    def act() -> tuple[Json, Snapshot]:
        if change:
            change()
            service.step()
        return _status(service), service.unit.snapshot

    status, now = service.call(act).result(local_socket.TIMEOUT_S)
    if change and not service.keeper.flush():
        raise OperationError(f"the change holds, but not over a restart: {service.keeper.fault}")
    if "advice" in request:
        return advising.advice_json(now, service.unit.recorder.base_kw)
    return {
        **status,
        "plan": advising.outlook_json(now.plan),
        "targets": advising.targets_json(now),
    }


def _change(service: Service, request: Json) -> Callable[[], None] | None:
    """Read here, so that a bad request fails on this thread and not on the unit's."""
    if "override" in request:
        return partial(service.unit.override, str(request["override"]), float(request["minutes"]))
    if "target" in request:
        target = None
        if "temperature_c" in request:
            target = Target(float(request["temperature_c"]), float(request["time_s"]))
        return partial(service.unit.set_target, str(request["target"]), target)
    return None


def _status(service: Service) -> Json:
    unit, uplink = service.unit, service.uplink
    report = json.loads(msgspec.json.encode(unit.report()))
    del report["type"], report["id"]
    return {
        "unit": unit.site.id,
        "timezone": unit.site.zone.key,
        "driver": unit.site.hardware.driver,
        "link": "none" if uplink is None else "up" if uplink.link.up else "down",
        "link_problem": uplink.link.problem if uplink else "",
        "queued": sum(not letter.delivered for letter in service.outbox.letters),
        **report,
    }
