"""What a `reduce` event asks for."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("events", sa.Column("excess_kw", sa.Double(), nullable=False, server_default="0"))
    op.add_column("events", sa.Column("limit_kw", sa.Double()))
