"""Every offer that a decision received, and what each side has kept from the other's shoppers."""

import json
from collections import Counter

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_SALES = sa.text(
    "SELECT role, showing, paid - refunded, sealed, COALESCE(commission, 0) FROM sales LEFT JOIN ("
    " SELECT sale_id, SUM(amount) AS commission FROM postings WHERE account IN ('receivable', 'expense')"
    " GROUP BY sale_id) AS posted ON posted.sale_id = sales.id WHERE role IN ('owner', 'shower')"
)
_TALLY = sa.text(
    "INSERT INTO tallies (kind, span, start, name, number, amount) VALUES (:kind, 0, 0, :partner, 0, :amount)"
)


def upgrade() -> None:
    op.add_column("decisions", sa.Column("replies", sa.Text(), nullable=True))
    connection = op.get_bind()
    kept: Counter[tuple[str, str]] = Counter()
    for role, text, net, sealed, posted in connection.execute(_SALES):
        showing, commission = json.loads(text), int(posted)
        hop = showing["asker" if role == "owner" else "supplier"]
        if role == "owner" and len(hop["rates"]) == 1:
            kept["we kept", hop["partner"]] += net - commission
        elif role == "shower" and hop["partner"] == showing["seller"]:
            share = hop["rates"][0].get("per_million", 0)
            implied = share and commission * (1_000_000 - share) // share
            kept["they kept", hop["partner"]] += implied if sealed else net - commission
    for (kind, partner), amount in kept.items():
        connection.execute(_TALLY, {"kind": kind, "partner": partner, "amount": min(amount, 2**62)})
