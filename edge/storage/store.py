"""The unit's SQLite file: its memory, prices, history and outbox, written in one transaction."""

import logging
import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge.learning.history import History
from edge.planning.price_book import PriceBook
from edge.storage.memory import Memory
from edge.storage.outbox import Letter
from signals.errors import OperationError
from signals.messages import PriceRun, from_runs, to_runs
from signals.prices.series import Prices
from signals.times import DAY_S

FILE_NAME = "unit.db"
_LOCAL_PRICES_S = 10 * DAY_S  # kept on either side of now, in case their file goes missing
_MIGRATIONS = (
    """
    CREATE TABLE document (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE outbox (
        number INTEGER PRIMARY KEY, payload BLOB NOT NULL, urgent INTEGER NOT NULL
    );
    """,
    """
    CREATE TABLE history (
        series TEXT NOT NULL, day INTEGER NOT NULL, steps BLOB NOT NULL, PRIMARY KEY (series, day)
    );
    """,
)
FORMAT = len(_MIGRATIONS)

log = logging.getLogger(__name__)


class _StoredPrices(msgspec.Struct):
    currency: str = ""
    runs: tuple[PriceRun, ...] = ()


class Stored(NamedTuple):
    memory: Memory
    book: PriceBook
    letters: Sequence[Letter]
    history: History = History()


class Store:
    """One thread at a time may use it. With no path, it lives in memory."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._local_day: tuple[Prices, float] | None = None
        self.fault = ""
        """Set if a damaged file had to be put aside."""
        try:
            self._written = self._open()
        except sqlite3.OperationalError as error:
            raise OperationError(f"{path}: cannot be used ({error}): check the disk") from error
        except (sqlite3.DatabaseError, ValueError) as error:
            self._set_aside(error)
            self._written = self._open()

    def read(self) -> Stored:
        documents = dict(self._db.execute("SELECT name, json FROM document"))

        def prices(name: str) -> Prices:
            stored = msgspec.json.decode(documents.get(name, "{}"), type=_StoredPrices)
            return from_runs(stored.currency, stored.runs)

        rows = self._db.execute("SELECT number, payload, urgent FROM outbox ORDER BY number")
        days = self._db.execute("SELECT series, day, steps FROM history")
        return Stored(
            msgspec.json.decode(documents.get("memory", "{}"), type=Memory),
            PriceBook(prices("local_prices"), prices("sent_prices")),
            [Letter(number, payload, bool(urgent)) for number, payload, urgent in rows],
            History({(series, day): steps for series, day, steps in days}),
        )

    def write(self, state: Stored) -> None:
        """Write what differs from the last write. Raises sqlite3.Error and changes nothing."""
        memory, book, last = state.memory, state.book, self._written
        documents: dict[str, object] = {}
        if memory is not last.memory:
            documents["memory"] = memory
        if book.sent is not last.book.sent:
            documents["sent_prices"] = _StoredPrices(book.sent.currency, to_runs(book.sent))
        local_day = self._local_day
        if (now_s := memory.saved_s) is not None:
            local_day = (book.local, now_s // DAY_S)
            if local_day != self._local_day:
                near = book.local.between(now_s - _LOCAL_PRICES_S, now_s + _LOCAL_PRICES_S)
                documents["local_prices"] = _StoredPrices(book.local.currency, to_runs(near))
        waiting = {letter.number: letter for letter in state.letters if not letter.delivered}
        before = {letter.number for letter in last.letters}
        with self._db as db:
            db.executemany(
                "REPLACE INTO document VALUES (?, ?)",
                [(name, msgspec.json.encode(value).decode()) for name, value in documents.items()],
            )
            db.executemany("DELETE FROM outbox WHERE number = ?", zip(before - waiting.keys()))
            db.executemany(
                "REPLACE INTO outbox VALUES (?, ?, ?)",
                [(n, waiting[n].payload, waiting[n].urgent) for n in waiting.keys() - before],
            )
            if state.history is not last.history:
                days, days_before = state.history.days, last.history.days
                gone = days_before.keys() - days.keys()
                db.executemany("DELETE FROM history WHERE series = ? AND day = ?", gone)
                db.executemany(
                    "REPLACE INTO history VALUES (?, ?, ?)",
                    [(*key, steps) for key, steps in days.items() if steps != days_before.get(key)],
                )
        self._written = Stored(memory, book, list(waiting.values()), state.history)
        self._local_day = local_day

    def close(self) -> None:
        self._db.close()

    def _open(self) -> Stored:
        self._db = sqlite3.connect(self._path or ":memory:", check_same_thread=False)
        (found,) = self._db.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            self._db.close()
            raise OperationError(
                f"{self._path}: format {found} is newer than this program: upgrade"
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = FULL")  # a commit must survive a power cut
        if found < FORMAT:
            steps = "".join(_MIGRATIONS[found:])
            self._db.executescript(f"BEGIN; {steps} PRAGMA user_version = {FORMAT}; COMMIT;")
        return self.read()

    def _set_aside(self, error: Exception) -> None:
        assert self._path is not None
        self._db.close()
        kept = self._path.with_name(f"damaged-{time.time_ns()}.db")
        for suffix in ("", "-wal", "-shm"):
            if (part := Path(f"{self._path}{suffix}")).exists():
                part.rename(f"{kept}{suffix}")
        self.fault = f"the stored state was damaged ({error}) and is kept as {kept.name}"
        log.error("%s", self.fault)
