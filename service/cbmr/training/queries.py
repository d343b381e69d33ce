"""The one row that says who is training and how the last training went, and what a training reads."""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from cbmr.durations import MINUTE_MS
from cbmr.learning.order_training import schedule
from cbmr.learning.order_training.examples import WholeOrder
from cbmr.protocol.items import StoredItem
from cbmr.store import items, tables
from cbmr.store.transaction import Transaction
from cbmr.times import SKEW_MS

_TABLE, _ORDERS = tables.order_training, tables.orders
_MOST_ITEMS = 100_000
# The worker that trains holds a lease, which runs out if that worker dies.
_LEASE_MS = 2 * MINUTE_MS


class State(NamedTuple):
    holder: str | None = None
    renewed_at: int = 0
    """The worker that is training, and when it last said so."""
    orders: int = 0
    ended_at: int | None = None
    """The number of whole orders when the last training began, and the time when it ended."""
    problem: str | None = None
    latest_report: str | None = None
    adopted_at: int | None = None
    adopted_report: str | None = None
    """That of the last training whose model was taken into use. Both reports are JSON."""

    def is_running(self, now: int) -> bool:
        # A time that lies far ahead is that of a clock which has since been set back.
        return self.holder is not None and abs(now - self.renewed_at) < _LEASE_MS


def state(connection: Connection) -> State:
    row = connection.execute(select(*(_TABLE.c[name] for name in State._fields))).first()
    return State() if row is None else State(*row)


def update(tx: Transaction, **changes: str | int | None) -> None:
    """Takes fields of `State`."""
    if not tx.connection.execute(_TABLE.update(), changes).rowcount:
        tx.connection.execute(_TABLE.insert(), {"id": 1, **State()._asdict(), **changes})


def count_whole_orders(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(_ORDERS.c.whole)).scalar_one()


def last_import_step(connection: Connection) -> int | None:
    """It grows while an import stores orders, and is None once all imports have ended."""
    step: int | None = connection.scalar(select(func.max(tables.untaught_orders.c.id)))
    return step


def latest_orders(connection: Connection, now: int) -> list[WholeOrder]:
    """As many as a training reads, the oldest first. It leaves out those that a wrong clock has dated ahead."""
    chosen = (
        select(*_ORDERS.c["at", "item_ids", "user_id"])
        .where(_ORDERS.c.whole, _ORDERS.c.item_ids != "[]", _ORDERS.c.at <= now + SKEW_MS)
        .order_by(_ORDERS.c.at.desc(), _ORDERS.c.id.desc())
        .limit(schedule.MOST_ORDERS)
    )
    found, lines = [], 0
    with connection.execute(chosen) as rows:
        for at, item_ids, user_id in rows:
            found.append(order := WholeOrder(at, from_json(item_ids), user_id or None))
            if (lines := lines + len(order.item_ids)) > schedule.MOST_LINES:
                break
    return found[::-1]


def items_for(connection: Connection, orders: Sequence[WholeOrder], most: int = _MOST_ITEMS) -> dict[str, StoredItem]:
    """The catalog. Of one with over `most` items, half as many that were ordered most, and about as many by lot."""
    size, every = items.count(connection), (item for item in items.changed_since(connection, 0) if not item.deleted)
    if size <= most:
        return {item.id: item for item in every}
    ordered = dict(Counter(item_id for order in orders for item_id in order.item_ids).most_common(most // 2))
    return {item.id: item for item in every if item.id in ordered or zlib.crc32(item.id.encode()) % size < most // 2}
