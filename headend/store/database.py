"""Opens the database, and brings it to this version's schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, StaticPool, create_engine, event, inspect, select, text
from sqlalchemy.dialects.sqlite import insert
from sqlalchemy.exc import DBAPIError

from headend.store import tables
from signals.errors import OperationError

REVISION = "0004"


class Database:
    """Failures come out as OperationError. With no path it lives in memory, for one thread."""

    def __init__(self, path: Path | None) -> None:
        self._name = str(path or "the database")
        self._in_memory = path is None
        if path is None:
            self._engine = create_engine("sqlite://", poolclass=StaticPool)
        else:
            self._engine = create_engine(URL.create("sqlite", database=str(path)))
        event.listen(self._engine, "connect", _configure)
        self._migrate()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        # Locking at the start makes a second writer wait; upgrading later would make it fail.
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except DBAPIError as error:
            raise OperationError(f"{self._name}: {error.orig}") from error

    def _migrate(self) -> None:
        with self.read() as connection:
            found = None
            if inspect(connection).has_table("alembic_version"):
                found = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if found == REVISION:
            return
        if found and found > REVISION:
            raise OperationError(
                f"{self._name}: schema {found} is newer than this program: upgrade"
            )
        if found is None and self._in_memory:  # a test holds this in step with the migrations
            with self.write() as connection:
                tables.metadata.create_all(connection)
            return
        from alembic import command, config  # slow to import, and seldom needed

        settings = config.Config()
        settings.set_main_option("script_location", "headend.store:migrations")
        with self.write() as connection:
            settings.attributes["connection"] = connection
            command.upgrade(settings, "head")


def _configure(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # `_transaction` begins, so that migrations are atomic too
    for pragma in ("busy_timeout = 10000", "journal_mode = WAL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def read_counter(connection: Connection, name: str) -> int:
    counters = tables.counters
    return connection.scalar(select(counters.c.value).where(counters.c.name == name)) or 0


def write_counter(connection: Connection, name: str, value: int) -> None:
    statement = insert(tables.counters).values(name=name, value=value)
    connection.execute(statement.on_conflict_do_update(["name"], set_={"value": value}))
