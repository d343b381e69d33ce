"""The sales of each order, so that two reports of one line can be matched; and what the last start was given."""

import json
from collections import defaultdict

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"

_MOST_SALES = 2000


def upgrade() -> None:
    op.add_column("sales", sa.Column("reported_by", sa.Text(), nullable=False, server_default=""))
    op.add_column("sales", sa.Column("reported_edited_at", sa.BigInteger(), nullable=False, server_default="0"))
    op.add_column("identity", sa.Column("served_catalog", sa.Text(), nullable=True))
    op.add_column("identity", sa.Column("served_settings", sa.Text(), nullable=True))
    books = op.create_table(
        "order_books",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("sales", sa.Text(), nullable=False),
        sa.Column("refunds", sa.Text(), nullable=False),
        sa.Column("names", sa.Text(), nullable=False),
        sa.Column("edited_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_order_books")),
    )
    listed = defaultdict(list)
    sales = sa.text("SELECT id, ref, order_id, line_id, role, showing FROM sales WHERE role != 'relay' ORDER BY id")
    for sale_id, ref, order_id, line_id, role, showing in op.get_bind().execute(sales):
        entry = [sale_id, ref, line_id, json.loads(showing).get("item_id"), role != "shower"]
        listed[order_id.removeprefix("#")].append(entry)
    rows = [
        {"id": order_id, "sales": json.dumps(entries[:_MOST_SALES]), "refunds": "[]", "names": "{}", "edited_at": 0}
        for order_id, entries in listed.items()
    ]
    if rows:
        op.bulk_insert(books, rows)
