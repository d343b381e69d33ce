"""What refunds need to know of orders, shoppers' own orders, and the days of the clock."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("orders", sa.Column("figures", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("taught_at", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("orders", sa.Column("taught_age", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("orders", sa.Column("user_id", sa.Text(), nullable=True))
    op.add_column("orders", sa.Column("named_at", sa.BigInteger(), nullable=True))
    op.create_index(op.f("ix_orders_named_at"), "orders", ["named_at"])
    op.create_table(
        "shopper_orders",
        sa.Column("user_id", sa.Text(), nullable=False),
        sa.Column("latest", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("user_id", name=op.f("pk_shopper_orders")),
    )
    op.create_table(
        "days_seen",
        sa.Column("day", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.PrimaryKeyConstraint("day", name=op.f("pk_days_seen")),
    )
    _date_the_lessons_of_orders()


def _date_the_lessons_of_orders() -> None:
    """Orders that arrived at one moment came in a file, and were taught at their age from the newest order so far."""
    op.execute("UPDATE orders SET taught_at = received_at")
    connection, newest = op.get_bind(), 0
    arrivals = sa.text("SELECT received_at, MAX(at), COUNT(*) FROM orders GROUP BY received_at ORDER BY received_at")
    aged = sa.text("UPDATE orders SET taught_age = :newest - at WHERE received_at = :arrival AND at < :newest")
    for arrival, latest, count in connection.execute(arrivals).all():
        newest = max(newest, latest)
        if count > 1:
            connection.execute(aged, {"newest": min(newest, arrival), "arrival": arrival})
