"""Leases, so that replicas do not deliver the same messages at once."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "leases",
        sa.Column("partner", sa.Text(), nullable=False),
        sa.Column("holder", sa.Text(), nullable=False),
        sa.Column("at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("partner", name=op.f("pk_leases")),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Lessons live for a minute, and compressing them would take a quarter of each commit.
        op.execute("ALTER TABLE lessons ALTER adds SET STORAGE EXTERNAL")
