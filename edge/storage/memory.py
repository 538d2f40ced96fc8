"""The unit's state as it is handed to and from the disk."""

from msgspec import Struct

from edge.control.state import LoadState
from edge.learning.lessons import Lessons
from edge.strategy.wishes import Wishes


class Memory(Struct, frozen=True):
    """Stored as JSON, so a new field needs a default, and no field may be renamed."""

    boot_id: str = ""
    saved_s: float | None = None
    """Unix time, if the clock was trusted."""
    loads: dict[str, LoadState] = {}
    public_key: str = ""
    """The head-end that `last_seqs` belong to."""
    last_seqs: dict[str, int] = {}
    lessons: Lessons = Lessons()
    wishes: Wishes = Wishes()
    final: bool = False
    """The unit stopped in good order, so nothing happened after this."""
