"""`loadwarden run` and `loadwarden release`: a site on this machine's pins, clock and disk."""

import json
import logging
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

from edge.home_assistant.bridge import bridging
from edge.page.server import serving_page
from edge.runtime import local_socket
from edge.runtime.answering import answer
from edge.runtime.desk import Desk
from edge.runtime.forwarding import forwarding
from edge.runtime.inputs import wired
from edge.runtime.service import Service
from edge.site.model import Site
from edge.storage.adjustments import write_adjustments
from edge.storage.store import FILE_NAME, Store
from edge.strategy.adjusting import describe
from edge.wiring import release_all
from hal import HardwareError, SimulatedBoard, open_board
from hal.clock import SystemClock
from hal.pulses import CountingBoard
from hal.watchdog import SystemdWatchdog
from signals.errors import InputError, OperationError
from signals.locking import sole_owner
from signals.terminal import on_stop_signal

_TURN_S = 0.001
"""The longest that the planner's thread keeps the interpreter from the control cycle."""

log = logging.getLogger(__name__)


def run(site: Site) -> None:
    """Run until a stop signal. Every way out of here releases the outputs."""
    sys.setswitchinterval(_TURN_S)
    hardware = site.hardware
    simulated = hardware.driver == "simulated"
    clock = SystemClock(trusted=hardware.clock == "system" or (simulated and not hardware.clock))
    with ExitStack() as stack:
        board = stack.enter_context(_board(site))
        try:
            site.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            problem = f"cannot make {site.state_dir} ({error.strerror}): set `state_dir`"
            raise InputError(f"{site.path}, [unit]: {problem}") from None
        busy = f"{site.id} is already running from {site.state_dir}: stop it first"
        stack.enter_context(sole_owner(site.state_dir / "lock", busy))
        store = stack.enter_context(closing(Store(site.state_dir / FILE_NAME)))
        planner = stack.enter_context(ThreadPoolExecutor(1, thread_name_prefix="planner"))
        wiring = stack.enter_context(wired(site, board, clock))
        service = Service(site, clock, wiring, store, planner=planner)
        desk = Desk(service)
        stack.enter_context(local_socket.serving(site.state_dir, partial(answer, desk)))
        stack.enter_context(serving_page(desk, site.page))
        stack.enter_context(bridging(desk))
        stack.enter_context(forwarding(service))
        _note_adjustments(service)
        on_stop_signal(service.stop)
        log.info("%s starts on %s pins", site.id, hardware.driver)
        try:
            service.start()
            service.run(SystemdWatchdog())
        finally:
            failures = service.close()
        _raise_if_any(failures)
        log.info("%s has stopped; every load is powered", site.id)


def release(site: Site) -> None:
    """Power every load. Needs no state, so it works whatever ended the unit."""
    with ExitStack() as stack:
        busy = f"{site.id} is running and owns its pins: stop it, or use `loadwarden override`"
        try:
            stack.enter_context(sole_owner(site.state_dir / "lock", busy))
        except OSError as error:
            log.debug("releasing without the lock: %s", error)
        _raise_if_any(release_all(site, stack.enter_context(_board(site))))


def _note_adjustments(service: Service) -> None:
    found = service.adjusted
    for adjustment in found.adjustments:
        log.info("as set on the page: %s", describe(adjustment))
    for note in filter(None, (*found.dropped, found.fault)):
        log.warning("warning: %s", note)
    if found.dropped:  # or they would come back if the file did
        with suppress(OperationError):
            write_adjustments(service.site, found.adjustments)


def _raise_if_any(failures: list[str]) -> None:
    if failures:
        raise OperationError("not every output could be released: " + "; ".join(failures))


@contextmanager
def _board(site: Site) -> Iterator[CountingBoard]:
    hardware = site.hardware
    try:
        if hardware.trace is None:
            yield open_board(hardware.driver, hardware.chip)
            return
        with (site.path.parent / hardware.trace).open("a", buffering=1) as trace:

            def record(pin: int, high: bool) -> None:
                change = {"monotonic_s": time.monotonic(), "pin": pin, "high": high}
                trace.write(json.dumps(change) + "\n")

            yield SimulatedBoard(record)
    except HardwareError as error:
        raise InputError(f"{site.path}, [hardware]: {error}") from error
