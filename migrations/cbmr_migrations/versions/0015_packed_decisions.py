"""New decisions are stored packed. Those that are stored already stay as they are."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.add_column("decisions", sa.Column("packed", sa.LargeBinary(), nullable=True))
