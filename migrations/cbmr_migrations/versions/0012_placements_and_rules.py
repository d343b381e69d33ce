"""Placements, rules and the dashboard's settings; and running totals of the ledger, which pages read."""

from collections import Counter

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_HOUR_MS = 3_600_000


def upgrade() -> None:
    op.create_table(
        "placements",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("fields", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_placements")),
    )
    op.create_table(
        "rules",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("given", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("added", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("removed", sa.BigInteger(), autoincrement=False, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rules")),
        sa.UniqueConstraint("added", name=op.f("uq_rules_added")),
    )
    op.create_table(
        "preferences",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_preferences")),
    )
    op.create_index(op.f("ix_postings_partner_payable_at"), "postings", ["partner", "payable_at"])
    op.create_index(op.f("ix_claims_status"), "claims", ["status"])
    op.create_index(op.f("ix_sales_order_id"), "sales", ["order_id"])
    _total_the_ledger()


def _total_the_ledger() -> None:
    totals = Counter[tuple[str, str]]()
    postings = sa.text("SELECT partner, account, amount, sale_id, payable_at FROM postings")
    for partner, account, amount, sale_id, payable_at in op.get_bind().execute(postings):
        totals[f"accounts {partner}", account] += amount
        if sale_id is not None and account in ("receivable", "payable"):
            totals[f"falls due {partner}", f"{payable_at // _HOUR_MS:010}"] += amount
    names = ("kind", "span", "start", "name", "number", "amount")
    rows = [dict(zip(names, (kind, 0, 0, name, 0, amount), strict=True)) for (kind, name), amount in totals.items()]
    if rows:
        op.bulk_insert(sa.table("tallies", *map(sa.column, names)), rows)
