"""Keeps a current plan at hand without making the control cycle wait for one."""

import logging
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from functools import partial

from edge.control.state import LoadState
from edge.control.tracking import locked_s
from edge.planning.cheapest import overlap_s
from edge.planning.plan import Plan, Progress, make_plan
from edge.planning.price_book import PriceBook
from edge.site.model import Load, Site
from signals.times import DAY_S

_HORIZON_S = DAY_S + 2 * 3600
_RETRY_S = 60
_DRIFT_WHILE_DISTURBED_S = 60
_DRIFT_S = 3

log = logging.getLogger(__name__)


class Replanner:
    """With no executor, plans are made on the spot, as virtual time needs."""

    def __init__(self, site: Site, executor: Executor | None) -> None:
        self._site = site
        self._loads = [load for load in site.loads if load.periodic]
        self._executor = executor
        self._pending: Future[Plan] | None = None
        self._book: PriceBook | None = None
        self._tried_s: float | None = None
        self._plan: Plan | None = None
        self.fault = ""

    @property
    def plan(self) -> Plan | None:
        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._take(finished.result)
        return self._plan

    def update(
        self,
        time_s: float | None,
        book: PriceBook,
        states: Mapping[str, LoadState],
        wait: bool = False,
    ) -> None:
        """Start a new plan if the last one is out of date."""
        if time_s is None or not self._loads or self._pending:
            return
        if self.fault and self._tried_s is not None and abs(time_s - self._tried_s) < _RETRY_S:
            return
        if book is self._book and self._holds(time_s, states):
            return
        self._book, self._tried_s = book, time_s
        progress = {
            load.name: Progress(state.served_s, state.powered, locked_s(load, state))
            for load in self._loads
            if (state := states[load.name])
        }
        job = partial(make_plan, self._site, book, time_s, time_s + _HORIZON_S, progress)
        if self._executor is None or wait:
            self._take(job)
        else:
            self._pending = self._executor.submit(job)

    def _take(self, result: Callable[[], Plan]) -> None:
        try:
            self._plan, self.fault = result(), ""
        except Exception as error:  # with no plan, the logics leave their loads powered
            log.exception("planning failed")
            self._plan, self.fault = None, f"planning failed: {error!r}"

    def _holds(self, time_s: float, states: Mapping[str, LoadState]) -> bool:
        plan = self._plan
        if plan is None or not plan.start_s - 1 <= time_s < plan.end_s:
            return False
        return all(self._on_course(plan, load, states[load.name], time_s) for load in self._loads)

    def _on_course(self, plan: Plan, load: Load, state: LoadState, time_s: float) -> bool:
        opens_s, closes_s = load.window.at(plan.start_s, self._site.zone)
        if time_s >= closes_s:
            return False
        planned = plan.loads[load.name]
        drift_s = state.served_s - planned.served_s - overlap_s(planned.on, opens_s, time_s)
        following = state.powered == any(a <= time_s < b for a, b in planned.on)
        return abs(drift_s) <= (_DRIFT_S if following else _DRIFT_WHILE_DISTURBED_S)
