"""The limit that a `reduce` event asks homes to plan under."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("events", sa.Column("plan_kw", sa.Double()))
