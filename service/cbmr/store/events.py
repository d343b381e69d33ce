"""What storefronts reported: events as they came, and the items of each order."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from cbmr.learning.order_contents import Figures, Order, spellings
from cbmr.store import tables
from cbmr.store.rows import Rows
from cbmr.store.sql import insert_values, json_text
from cbmr.store.transaction import Transaction
from cbmr.times import SKEW_MS

_CHUNK = 5000
# Ordering makes PostgreSQL use the index. With a filter instead, it may read most orders before it finds a whole one.
_WHOLE_FIRST = select(tables.orders.c.whole).order_by(tables.orders.c.whole.desc()).limit(1)
# Events of these types say only that a shopper took an interest, and are deleted with the log.
INTEREST = ("view", "click", "cart")


class Recorded(NamedTuple):
    digest: str
    answer: str


def expect(rows: Rows, event_id: str, order_id: str | None) -> None:
    rows.expect(tables.events, event_id)
    if order_id is not None:
        for name in spellings(order_id):
            rows.expect(tables.orders, name)


def find(rows: Rows, event_id: str) -> Recorded | None:
    row = rows.get(tables.events, event_id)
    return None if row is None else Recorded(row["digest"], row["answer"])


def save(tx: Transaction, **row: Any) -> None:
    tx.rows.put(tables.events, {"at": tx.now, **row})


def delete_old_interest(tx: Transaction, before: int, most: int) -> int:
    """Purchases and refunds stay: a repeated refund is known only by its event."""
    table = tables.events
    old = select(table.c.id).where(table.c.type.in_(INTEREST), table.c.at < before).limit(most)
    return tx.connection.execute(table.delete().where(table.c.id.in_(old))).rowcount


def order_in(row: Any) -> Order:
    figures = {
        item_id: Figures(bought, _parts(lines), _parts(refunds), price)
        for item_id, (bought, lines, refunds, price) in from_json(row["figures"] or "{}").items()
    }
    read = {"item_ids": frozenset(from_json(row["item_ids"])), "whole": bool(row["whole"]), "figures": figures}
    return Order(**{**row, **read})


def _parts(stored: dict[str, list[int]]) -> dict[str, tuple[int, int]]:
    return {name: (units, money) for name, (units, money) in stored.items()}


def find_spellings(rows: Rows, order_id: str) -> list[Order]:
    """The order, however it is spelt. An earlier release may have stored it under both spellings."""
    found = (rows.parsed(tables.orders, name, parse=order_in) for name in spellings(order_id))
    return [order for order in found if order is not None]


def find_orders(connection: Connection, ids: Sequence[str]) -> dict[str, Order]:
    chunks = (tables.orders.c.id.in_(ids[start : start + _CHUNK]) for start in range(0, len(ids), _CHUNK))
    found = (row for chunk in chunks for row in connection.execute(select(tables.orders).where(chunk)).mappings())
    return {row["id"]: order_in(row) for row in found}


def newest_order_at(connection: Connection, now: int) -> int:
    """Leaves out orders that a wrong clock has dated ahead."""
    at = tables.orders.c.at
    return connection.execute(select(func.max(at)).where(at <= now + SKEW_MS)).scalar() or 0


def orders_between(connection: Connection, since: int, until: int, most: int) -> list[Order]:
    """Those of which something was kept, the newest first."""
    table = tables.orders
    chosen = select(table).where(table.c.at.between(since, until), table.c.item_ids != "[]").order_by(table.c.at.desc())
    return list(map(order_in, connection.execute(chosen.limit(most)).mappings()))


def any_whole_order(connection: Connection) -> bool:
    return bool(connection.execute(_WHOLE_FIRST).scalar())


def _row(order: Order) -> dict[str, Any]:
    figures = json_text(order.figures) if order.figures else None
    return order._asdict() | {"item_ids": json_text(sorted(order.item_ids)), "figures": figures}


def save_order(tx: Transaction, order: Order) -> None:
    tx.rows.put(tables.orders, _row(order))


def save_orders(tx: Transaction, orders: Sequence[Order]) -> None:
    values = [tuple(_row(order).values()) for order in orders]
    insert_values(tx.connection, tables.orders, Order._fields, values, "replace")
