"""The schema. Change it only together with a migration; a test holds the two in step.

Columns that end in `_s` hold Unix times, or durations, in seconds.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

units = Table(
    "units",
    metadata,
    Column("id", Text, primary_key=True),
    Column("password_hash", Text, nullable=False),
    Column("enrolled_s", Double, nullable=False),
    Column("online", Boolean, nullable=False),
    Column("heard_s", Double),
    Column("report", Text),
)

memberships = Table(
    "memberships",
    metadata,
    Column("unit", Text, ForeignKey("units.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    Index("memberships_by_name", "name"),
)

events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("action", Text, nullable=False),
    Column("target", Text, nullable=False),
    Column("kinds", JSON, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("ramp_s", Double, nullable=False),
    Column("off_percent", Double, nullable=False),
    Column("period_s", Double, nullable=False),
    Column("stagger", Text, nullable=False),
    Column("smart", Boolean, nullable=False),
    Column("only_event", Integer),
    Column("stop_s", Double, nullable=False),
    Column("restored_by", Integer),
    Column("sent_s", Double),
    Column("excess_kw", Double, nullable=False, server_default="0"),
    Column("limit_kw", Double),
    Index("events_by_stop", "stop_s"),
)

# One row for each unit that an event addressed. `status` is null while the unit is silent.
acks = Table(
    "acks",
    metadata,
    Column("event", Integer, ForeignKey("events.id"), primary_key=True),
    Column("unit", Text, ForeignKey("units.id"), primary_key=True),
    Column("status", Text),
    Column("received_s", Double),
    Column("message", Text),
)

reports = Table(
    "reports",
    metadata,
    Column("unit", Text, ForeignKey("units.id"), primary_key=True),
    Column("id", Text, primary_key=True),
    Column("time_s", Double, nullable=False),
    Column("received_s", Double, nullable=False),
    Column("message", Text, nullable=False),
    Index("reports_by_time", "time_s"),
)

prices = Table(
    "prices",
    metadata,
    Column("start_s", Double, primary_key=True),
    Column("end_s", Double, nullable=False),
    Column("price", Double, nullable=False),
    Column("currency", Text, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("value", BigInteger, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("time_s", Double, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
)
