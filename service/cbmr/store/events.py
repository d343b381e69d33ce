"""What storefronts reported: events as they came, and the items of each order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from cbmr.learning.orders import Order
from cbmr.store import tables
from cbmr.store.rows import Rows
from cbmr.store.sql import insert_values, json_text
from cbmr.store.transaction import Transaction

_CHUNK = 5000
_ORDER_COLUMNS = tuple(tables.orders.c.keys())


class Recorded(NamedTuple):
    digest: str
    answer: str


def expect(rows: Rows, event_id: str, order_id: str | None) -> None:
    rows.expect(tables.events, event_id)
    if order_id is not None:
        rows.expect(tables.orders, order_id)


def find(rows: Rows, event_id: str) -> Recorded | None:
    row = rows.get(tables.events, event_id)
    return None if row is None else Recorded(row["digest"], row["answer"])


def save(tx: Transaction, **row: Any) -> None:
    tx.rows.put(tables.events, {"at": tx.now, **row})


def delete_old_views_and_clicks(tx: Transaction, before: int, most: int) -> int:
    """Purchases and refunds stay: a repeated refund is known only by its event."""
    table = tables.events
    old = select(table.c.id).where(table.c.type.in_(["view", "click"]), table.c.at < before).limit(most)
    return tx.connection.execute(table.delete().where(table.c.id.in_(old))).rowcount


def _order(row: Any) -> Order:
    return Order(row["id"], row["at"], frozenset(from_json(row["item_ids"])), bool(row["whole"]))


def find_order(rows: Rows, order_id: str) -> Order | None:
    row = rows.get(tables.orders, order_id)
    return None if row is None else _order(row)


def find_orders(connection: Connection, ids: Sequence[str]) -> dict[str, Order]:
    chunks = (tables.orders.c.id.in_(ids[start : start + _CHUNK]) for start in range(0, len(ids), _CHUNK))
    found = (row for chunk in chunks for row in connection.execute(select(tables.orders).where(chunk)).mappings())
    return {row["id"]: _order(row) for row in found}


def newest_order_at(connection: Connection) -> int:
    return connection.execute(select(func.max(tables.orders.c.at))).scalar() or 0


def any_whole_order(connection: Connection) -> bool:
    return connection.execute(select(tables.orders.c.id).where(tables.orders.c.whole).limit(1)).first() is not None


def _values(order: Order, now: int) -> tuple[Any, ...]:
    return order.id, order.at, json_text(sorted(order.item_ids)), order.whole, now


def save_order(tx: Transaction, order: Order) -> None:
    tx.rows.put(tables.orders, dict(zip(_ORDER_COLUMNS, _values(order, tx.now), strict=True)))


def save_orders(tx: Transaction, orders: Sequence[Order]) -> None:
    insert_values(tx.connection, tables.orders, _ORDER_COLUMNS, [_values(each, tx.now) for each in orders], "replace")
