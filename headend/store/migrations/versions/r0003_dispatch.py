"""The system's load, plans, alarms, and the console's users."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True)


def _needed(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def upgrade() -> None:
    op.create_table(
        "load_means",
        _key("span_s", sa.Integer),
        _key("start_s", sa.Double),
        *_needed(sa.Double, "mw"),
    )
    op.create_table(
        "hours",
        _key("start_s", sa.Double),
        *_optional(
            sa.Double, "load_mw", "control_mw", "exchange_mw", "temp_c", "dew_c", "wind_m_s"
        ),
        *_optional(sa.Double, "water_heater_kw", "air_conditioner_kw"),
    )
    op.create_table("documents", _key("name", sa.Text), *_needed(sa.Text, "json"))
    op.create_table("plans", _key("id", sa.Integer), *_needed(sa.Text, "day", "json"))
    op.create_table(
        "alarms",
        _key("id", sa.Integer),
        *_needed(sa.Text, "key", "text"),
        *_needed(sa.Double, "raised_s"),
        *_optional(sa.Double, "cleared_s", "acknowledged_s"),
        *_optional(sa.Text, "acknowledged_by"),
        *_needed(sa.Integer, "posted"),
    )
    op.create_table("users", _key("name", sa.Text), *_needed(sa.Text, "role", "password_hash"))
    op.create_table(
        "sign_ins",
        _key("token_hash", sa.Text),
        *_needed(sa.Text, "name"),
        *_needed(sa.Double, "until_s"),
    )
