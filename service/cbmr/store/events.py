"""What storefronts reported: events as they came, and the items of each order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, func, select

from cbmr.store import tables
from cbmr.store.sql import json_text, upsert_many
from cbmr.store.transaction import Transaction

_CHUNK = 5000
_EVENT = select(tables.events.c.digest, tables.events.c.answer).where(tables.events.c.id == bindparam("id"))
_ORDER = select(tables.orders).where(tables.orders.c.id == bindparam("id"))


class Recorded(NamedTuple):
    digest: str
    answer: str


class Order(NamedTuple):
    id: str
    at: int
    item_ids: frozenset[str]
    whole: bool


def find(connection: Connection, event_id: str) -> Recorded | None:
    row = connection.execute(_EVENT, {"id": event_id}).first()
    return None if row is None else Recorded(*row)


def save(tx: Transaction, **row: Any) -> None:
    tx.connection.execute(tables.events.insert(), {"at": tx.now, **row})


def forget(tx: Transaction, event_id: str) -> None:
    tx.connection.execute(tables.events.delete().where(tables.events.c.id == event_id))


def forget_sightings(tx: Transaction, before: int, most: int) -> int:
    """Purchases and refunds stay: a repeated refund is known only by its event."""
    table = tables.events
    old = select(table.c.id).where(table.c.type.in_(["view", "click"]), table.c.at < before).limit(most)
    return tx.connection.execute(table.delete().where(table.c.id.in_(old))).rowcount


def _order(row: Any) -> Order:
    return Order(row.id, row.at, frozenset(from_json(row.item_ids)), row.whole)


def find_order(connection: Connection, order_id: str) -> Order | None:
    row = connection.execute(_ORDER, {"id": order_id}).first()
    return None if row is None else _order(row)


def find_orders(connection: Connection, ids: Sequence[str]) -> dict[str, Order]:
    chunks = (tables.orders.c.id.in_(ids[start : start + _CHUNK]) for start in range(0, len(ids), _CHUNK))
    return {row.id: _order(row) for chunk in chunks for row in connection.execute(select(tables.orders).where(chunk))}


def newest_order_at(connection: Connection) -> int:
    return connection.execute(select(func.max(tables.orders.c.at))).scalar() or 0


def count_whole_orders(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(tables.orders.c.whole)).scalar_one()


def save_orders(tx: Transaction, orders: Sequence[Order]) -> None:
    rows = [(each.id, each.at, json_text(sorted(each.item_ids)), each.whole, tx.now) for each in orders]
    upsert_many(tx.connection, tables.orders, [*Order._fields, "received_at"], rows)
