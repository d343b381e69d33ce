"""Tallies, sessions and blocked items for the dashboard, and the publishable key."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_DAY = 86_400_000


def _table(name: str, key: list[str], texts: str, numbers: str = "") -> sa.Table:
    columns: list[sa.Column[Any]] = [sa.Column(each, sa.Text(), nullable=False) for each in texts.split()]
    columns += [sa.Column(each, sa.BigInteger(), autoincrement=False, nullable=False) for each in numbers.split()]
    return op.create_table(name, *columns, sa.PrimaryKeyConstraint(*key, name=op.f(f"pk_{name}")))


def upgrade() -> None:
    op.add_column("identity", sa.Column("publishable_key", sa.Text(), nullable=True))
    _table("sessions", ["hash"], "hash key_hash", "expires_at")
    _table("blocked", ["seller", "item_id"], "seller item_id")
    tallies = _table("tallies", ["kind", "span", "start", "name"], "kind name", "span start number amount")
    sums: defaultdict[tuple[str, int, int, str], list[int]] = defaultdict(lambda: [0, 0])
    for kind, at, name, number, amount in _history():
        key = (kind, 0, 0, name) if at is None else (kind, _DAY, at - at % _DAY, name)
        sums[key][0] += number
        sums[key][1] += amount
    names = "kind", "span", "start", "name", "number", "amount"
    op.bulk_insert(tallies, [dict(zip(names, (*key, *pair), strict=True)) for key, pair in sums.items()])


def _rows(query: str) -> Iterator[Any]:
    return iter(op.get_bind().execute(sa.text(query), execution_options={"stream_results": True}))


def _history() -> Iterator[tuple[str, int | None, str, int, int]]:
    """By day, or with no time for an item's lifetime."""
    seen = {ref for (ref,) in _rows("SELECT ref FROM sightings WHERE kind = 'shown'")}
    for at, asker, picks, showings in _rows("SELECT at, asker, picks, showings FROM decisions"):
        picked = json.loads(picks)
        if asker is None:
            yield "slates", at, "", 1, 0
        for showing in json.loads(showings):
            if asker is None:
                pick = picked[showing["pick"]]
                yield "slots", at, "fallback" if "fallback" in pick else pick["phase"], 1, 0
            if showing["counted"] or showing["ref"] in seen:
                yield "shown", at, "commission" if "supplier" in showing else "through" if asker else "own", 1, 0
                if "supplier" not in showing:
                    yield "item shown", None, showing["item_id"], 1, 0
    sources = {"own": "own", "owner": "through"}
    sales = "SELECT s.role, s.showing, s.paid - s.refunded, b.at FROM sales s JOIN bookings b ON b.sale_id = s.id"
    for role, showing, net, at in _rows(f"{sales} WHERE b.revision = 1 AND s.revision > 0"):
        yield "revenue", at, sources.get(role, "commission"), 1, net if role in sources else 0
        if role in sources:
            yield "item sold", None, json.loads(showing)["item_id"], 1, net
    posted = "SELECT s.role, p.at, p.amount FROM postings p JOIN sales s ON s.id = p.sale_id"
    for role, at, amount in _rows(f"{posted} WHERE p.account IN ('receivable', 'payable')"):
        yield "revenue", at, sources.get(role, "commission"), 0, amount
