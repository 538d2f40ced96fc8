"""Enrolled units, their groups, and what they report."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection, Select, bindparam, delete, func, select, update
from sqlalchemy.dialects.sqlite import insert

from headend.store import audit
from headend.store.tables import memberships, reports, units
from signals import topics
from signals.errors import InputError, suggest
from signals.messages import REPORT_S, Report

SILENT_AFTER_S = 3 * REPORT_S

_SET_PRESENCE = update(units).where(units.c.id == bindparam("unit"))
_ADD_REPORT = insert(reports).on_conflict_do_nothing()
_GROUPS_OF = select(memberships.c.name).where(memberships.c.unit == bindparam("unit"))


class Member(NamedTuple):
    id: str
    groups: list[str]
    state: str
    """online, offline (it said so, or its last will did), silent, or never seen."""
    heard_s: float | None
    report: Report | None


def enroll(
    connection: Connection,
    who: audit.Who,
    unit: str,
    groups: Collection[str],
    password_hash: str,
    replace: bool = False,
) -> None:
    topics.check_name(unit, "a unit's id")
    for group in groups:
        topics.check_name(group, "a group's name")
    known = password_hash_of(connection, unit) is not None
    if known and not replace:
        raise InputError(f"{unit} is already enrolled: add --replace to give it a new password")
    row = insert(units).values(
        id=unit, password_hash=password_hash, enrolled_s=who.time_s, online=False
    )
    connection.execute(row.on_conflict_do_update(["id"], set_={"password_hash": password_hash}))
    if groups:
        _set_groups(connection, unit, groups)
    detail = f"{unit} in {', '.join(groups)}" if groups else unit
    audit.record(connection, who, "re-enroll" if known else "enroll", detail)


def password_hash_of(connection: Connection, unit: str) -> str | None:
    found: str | None = connection.scalar(select(units.c.password_hash).where(units.c.id == unit))
    return found


def password_hashes(connection: Connection) -> dict[str, str]:
    rows = connection.execute(select(units.c.id, units.c.password_hash).order_by(units.c.id))
    return dict(iter(rows))


def find_target(connection: Connection, name: str) -> str:
    """The target that an operator means by `all`, a group, a unit's id or `unit:ID`."""
    if name == topics.ALL:
        return topics.ALL
    groups = list(connection.scalars(select(memberships.c.name).distinct()))
    if name in groups:
        return topics.group_target(name)
    unit = name.removeprefix("unit:")
    if password_hash_of(connection, unit) is not None:
        return topics.unit_target(unit)
    known = [topics.ALL, *groups, *password_hashes(connection)]
    raise InputError(f"no enrolled unit is, or is in, {name[:80]!r}: {suggest(unit, known)}")


def addressed(target: str) -> Select[str]:
    """A query for the ids of the units that a target includes."""
    scope, _, name = target.partition("/")
    query = select(units.c.id)
    if scope == "group":
        return query.join(memberships).where(memberships.c.name == name)
    return query.where(units.c.id == name) if scope == "unit" else query


def note_presence(connection: Connection, unit: str, now_s: float, online: bool) -> bool:
    """False if the unit is not enrolled."""
    values = {"unit": unit, "online": online} | ({"heard_s": now_s} if online else {})
    return connection.execute(_SET_PRESENCE, values).rowcount > 0


def add_report(connection: Connection, unit: str, now_s: float, report: Report, text: str) -> None:
    """`text` is the message as it came, with any fields that this version does not know."""
    row = {"unit": unit, "id": report.id, "time_s": report.time.timestamp(), "received_s": now_s}
    if connection.execute(_ADD_REPORT, row | {"message": text}).rowcount:
        connection.execute(_SET_PRESENCE, {"unit": unit, "report": text})
        # The site file decides what a unit listens to, so its word replaces the enrolment's.
        if set(connection.scalars(_GROUPS_OF, {"unit": unit})) != set(report.groups):
            _set_groups(connection, unit, report.groups)


def members(connection: Connection, now_s: float) -> list[Member]:
    groups = defaultdict(list)
    for unit, name in connection.execute(select(memberships).order_by(memberships.c.name)):
        groups[unit].append(name)
    found = []
    for row in connection.execute(select(units).order_by(units.c.id)):
        state = "online" if row.online else "offline"
        if row.heard_s is None:
            state = "never seen"
        elif row.online and now_s - row.heard_s > SILENT_AFTER_S:
            state = "silent"
        report = msgspec.json.decode(row.report, type=Report) if row.report else None
        found.append(Member(row.id, groups[row.id], state, row.heard_s, report))
    return found


def overriding(connection: Connection, from_s: float, to_s: float) -> set[str]:
    """The units that reported an override in this time."""
    query = select(reports.c.unit).where(reports.c.time_s.between(from_s, to_s)).distinct()
    return set(connection.scalars(query.where(reports.c.message.contains('"override_left_s"'))))


def first_report_s(connection: Connection, from_s: float) -> float | None:
    query = select(func.min(reports.c.time_s)).where(reports.c.time_s >= from_s)
    found: float | None = connection.scalar(query)
    return found


def meter_readings(
    connection: Connection, from_s: float, to_s: float
) -> Iterator[tuple[str, float, float]]:
    """Unit, time and kW, from the reports that have a meter and a trusted clock."""
    query = select(reports.c.unit, reports.c.time_s, reports.c.message)
    for unit, time_s, text in connection.execute(
        query.where(reports.c.time_s >= from_s, reports.c.time_s < to_s)
    ):
        report = msgspec.json.decode(text, type=Report)
        if report.clock_trusted and report.meter_kw is not None:
            yield unit, time_s, report.meter_kw


def _set_groups(connection: Connection, unit: str, groups: Collection[str]) -> None:
    connection.execute(delete(memberships).where(memberships.c.unit == unit))
    for name in set(groups):
        connection.execute(insert(memberships).values(unit=unit, name=name))
