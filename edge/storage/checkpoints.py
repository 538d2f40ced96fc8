"""When the unit's state goes to the card, and how it is taken up again.

Every commit costs the card two pages or more. So only what a restart must not lose is written at
once: a switch, a request, a command's sequence number, an acknowledgement.
"""

from edge.control import tracking
from edge.control.state import LoadState
from edge.site.model import Site
from edge.storage.memory import Memory

STATE_EVERY_S = 300
HISTORY_EVERY_S = 900


def woken(site: Site, memory: Memory, time_s: float | None, rebooted: bool) -> dict[str, LoadState]:
    """The last run is taken to have gone on until its next checkpoint was due."""
    unsaved_s, ended_s = 0.0, None
    if time_s is not None and memory.saved_s is not None:
        unsaved_s = min(max(0.0, time_s - memory.saved_s), 0 if memory.final else STATE_EVERY_S)
        ended_s = memory.saved_s + unsaved_s
    states = {}
    for load in site.loads:
        state = memory.loads.get(load.name, LoadState())
        state = tracking.advance(load, state, unsaved_s, ended_s, site.zone, state.running)
        states[load.name] = tracking.restarted(load, state, rebooted)
    return states
