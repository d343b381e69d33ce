"""Claims: the purchases and refunds that the showing shop has reported."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from sqlalchemy import Connection, func, select

from cbmr import limits
from cbmr.protocol.messages import ClaimStatus
from cbmr.store import tables
from cbmr.store.decisions import SHOWING, Showing
from cbmr.store.rows import Rows, Source, rows_of
from cbmr.store.sql import json_text
from cbmr.store.transaction import Transaction

_TABLE = tables.claims


class StoredClaim(NamedTuple):
    id: str
    sale_id: str
    kind: Literal["purchase", "refund"]
    quantity: int
    amount: int
    status: ClaimStatus
    reason: str | None
    occurred_at: int
    at: int
    message: str | None = None


def expect(rows: Rows, claim_id: str) -> None:
    rows.expect(_TABLE, claim_id)


def find(source: Source, claim_id: str) -> StoredClaim | None:
    row = rows_of(source).get(_TABLE, claim_id)
    return None if row is None else StoredClaim(**row)


def of_sale(rows: Rows, sale_id: str) -> list[StoredClaim]:
    return [StoredClaim(**row) for row in rows.of_sale(_TABLE, sale_id)]


def page(connection: Connection, statuses: Collection[ClaimStatus], after: str | None, most: int) -> list[StoredClaim]:
    """Oldest first, from the claim after the one named."""
    statement = select(_TABLE).where(_TABLE.c.status.in_(statuses)).order_by(_TABLE.c.at, _TABLE.c.id).limit(most)
    if after is not None:
        at = select(_TABLE.c.at).where(_TABLE.c.id == after).correlate(None).scalar_subquery()
        statement = statement.where((_TABLE.c.at > at) | ((_TABLE.c.at == at) & (_TABLE.c.id > after)))
    return [StoredClaim(*row) for row in connection.execute(statement)]


def unbooked(connection: Connection, after: str) -> list[StoredClaim]:
    """A page of those that were sent toward their owner, and that no booking here is sure to reflect."""
    waits = (_TABLE.c.kind == "refund") | (tables.sales.c.revision == 0)
    unsure = _TABLE.c.status.in_(["pending", "declined"]) | ((_TABLE.c.status == "approved") & waits)
    statement = select(_TABLE).join(tables.sales).where(unsure, _TABLE.c.message.is_not(None))
    rows = connection.execute(statement.where(_TABLE.c.id > after).order_by(_TABLE.c.id).limit(limits.PAGE_ROWS))
    return [StoredClaim(*row) for row in rows]


def to_decide(connection: Connection, most: int, asker: str | None = None) -> list[tuple[StoredClaim, Showing]]:
    """The oldest pending claims on own items: those of that partner, or of all."""
    sale = tables.sales
    statement = select(_TABLE, sale.c.showing).join(sale).where(_TABLE.c.status == "pending", sale.c.role == "owner")
    if asker is not None:
        # The showing is JSON, and an owner's names only this one partner. In a title, the quotes would be escaped.
        statement = statement.where(sale.c.showing.contains(f'"partner":{json_text(asker)}', autoescape=True))
    rows = connection.execute(statement.order_by(_TABLE.c.at, _TABLE.c.id).limit(most))
    found = ((StoredClaim(*row[:-1]), SHOWING.validate_json(row.showing)) for row in rows)
    # SQLite's search ignores case.
    return [(claim, showing) for claim, showing in found if showing.asker and asker in (None, showing.asker.partner)]


def count_pending(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_TABLE.c.status == "pending")).scalar_one()


def save(tx: Transaction, claim: StoredClaim) -> None:
    tx.rows.put(_TABLE, claim._asdict())
