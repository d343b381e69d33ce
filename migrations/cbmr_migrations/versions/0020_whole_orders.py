"""A change of stock asks whether the shop has any whole order, and must not read all its orders to find out."""

from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.create_index(op.f("ix_orders_whole"), "orders", ["whole"])
