"""Keeps a second process out of a folder that one process must own."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from signals.errors import OperationError


@contextmanager
def sole_owner(lock_file: Path, busy: str) -> Iterator[None]:
    """Hold the lock, or raise OperationError(busy). The kernel frees it if the process dies."""
    with lock_file.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OperationError(busy) from None
        yield
