"""Schweppe's tactical logics, each chosen for a load by its code in the paper."""

from edge.control.snapshot import Snapshot
from edge.control.verdict import Verdict
from edge.logics.periodic import cheapest_hours
from edge.site.model import Load

__all__ = ["run"]

_LOGICS = {"PUR1": cheapest_hours, "WH1": cheapest_hours}


def run(load: Load, now: Snapshot) -> Verdict | None:
    """What the load's logic wants, or None if it has none."""
    if load.logic is None:
        return None
    if load.logic not in _LOGICS:
        return Verdict.permit(f"this version does not run {load.logic}, so it stays powered")
    return _LOGICS[load.logic](load, now)
