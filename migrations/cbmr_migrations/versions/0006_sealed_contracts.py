"""Regulators, and sales whose price this seller does not know."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "regulators",
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("public_key", sa.Text(), nullable=False),
        sa.Column("knows_us_by", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("url", name=op.f("pk_regulators")),
    )
    op.add_column("sales", sa.Column("sealed", sa.Text(), nullable=True))
    op.add_column("bookings", sa.Column("sealed", sa.Text(), nullable=True))
    op.add_column("bookings", sa.Column("countersignature", sa.Text(), nullable=True))
