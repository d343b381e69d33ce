"""The connected shop, its deliveries, and what they have said of its products and orders."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.create_table(
        "connected_shop",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("platform", sa.Text(), nullable=False),
        sa.Column("url", sa.Text(), nullable=False),
        sa.Column("site", sa.Text(), nullable=False),
        sa.Column("api_key", sa.Text(), nullable=True),
        sa.Column("api_secret", sa.Text(), nullable=True),
        sa.Column("webhook_secret", sa.Text(), nullable=True),
        sa.Column("progress", sa.Text(), nullable=False),
        sa.Column("sync_due_at", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("synced_at", sa.BigInteger(), autoincrement=False, nullable=True),
        sa.Column("sync_problem", sa.Text(), nullable=True),
        sa.Column("webhook_problem", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_connected_shop")),
    )
    op.create_table(
        "deliveries",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("platform", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("topic", sa.Text(), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.Column("at", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("position", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("due_at", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("failures", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_deliveries")),
    )
    op.create_index(op.f("ix_deliveries_due_at_position"), "deliveries", ["due_at", "position"])
    op.create_table(
        "shop_products",
        sa.Column("platform", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("item_id", sa.Text(), nullable=True),
        sa.Column("record", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("platform", "id", name=op.f("pk_shop_products")),
    )
    op.create_index(op.f("ix_shop_products_item_id"), "shop_products", ["item_id"])
    op.create_table(
        "shop_orders",
        sa.Column("platform", sa.Text(), nullable=False),
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("record", sa.Text(), nullable=False),
        sa.Column("waits_until", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("catalog", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("platform", "id", name=op.f("pk_shop_orders")),
    )
    op.create_index(op.f("ix_shop_orders_waits_until"), "shop_orders", ["waits_until"])
