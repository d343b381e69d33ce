"""When bookings and orders arrived, so that replay hands them over no sooner."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("bookings", sa.Column("received_at", sa.BigInteger(), nullable=True))
    op.add_column("orders", sa.Column("received_at", sa.BigInteger(), nullable=False, server_default="0"))
    op.execute("UPDATE orders SET received_at = at")
    op.create_index(op.f("ix_orders_received_at_id"), "orders", ["received_at", "id"])
