"""Running counts for the dashboard, so that no page reads the log. `Transaction.tally` adds to them."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, func, select

from cbmr.store import tables
from cbmr.store.transaction import DAY, EVER, MINUTE, Transaction

_TABLE = tables.tallies
_MINUTES_KEPT_MS = 2 * DAY
_OFFERS_KEPT_MS = 31 * DAY

# Kinds
SLATES, SLOTS, SHOWN, REVENUE, ITEM_SHOWN, ITEM_SOLD = "slates", "slots", "shown", "revenue", "item shown", "item sold"
WE_KEPT, THEY_KEPT = "we kept", "they kept"
ARRIVED, REFUSED_ORIGIN, REFUSED_WEBHOOK = "arrived", "refused origin", "refused webhook"
# What has arrived
CLICK, WEBHOOK = "click", "webhook"
# These are followed by the partner's name.
CALLS, OFFERS = "calls ", "offers "


def over_time(connection: Connection, kind: str, span: int, since: int) -> Sequence[Row[Any]]:
    chosen = _TABLE.c.kind == kind, _TABLE.c.span == span, _TABLE.c.start >= since
    return connection.execute(select(_TABLE).where(*chosen)).all()


def any_before(connection: Connection, kind: str, span: int, before: int) -> bool:
    chosen = _TABLE.c.kind == kind, _TABLE.c.span == span, _TABLE.c.start < before
    return connection.execute(select(_TABLE.c.start).where(*chosen).limit(1)).first() is not None


def last_at(connection: Connection, kind: str, name: str) -> int | None:
    """The minute in which that was last counted, or its day if that is more than two days ago."""
    for span in (MINUTE, DAY):
        chosen = _TABLE.c.kind == kind, _TABLE.c.span == span, _TABLE.c.name == name
        if (start := connection.execute(select(func.max(_TABLE.c.start)).where(*chosen)).scalar()) is not None:
            return int(start)
    return None


def totals(connection: Connection, kind: str, span: int, since: int, most: int = 100) -> dict[str, int]:
    """Counts by name, the greatest first."""
    chosen = _TABLE.c.kind == kind, _TABLE.c.span == span, _TABLE.c.start >= since
    total = func.sum(_TABLE.c.number)
    statement = (
        select(_TABLE.c.name, total).where(*chosen).group_by(_TABLE.c.name).order_by(total.desc(), _TABLE.c.name)
    )
    return {name: int(count) for name, count in connection.execute(statement.limit(most))}


def lifetime(connection: Connection, kind: str, names: Sequence[str] | None = None) -> dict[str, tuple[int, int]]:
    statement = select(_TABLE).where(_TABLE.c.kind == kind, _TABLE.c.span == EVER, _TABLE.c.start == 0)
    rows = connection.execute(statement if names is None else statement.where(_TABLE.c.name.in_(names)))
    return {row.name: (row.number, row.amount) for row in rows}


def delete_old(tx: Transaction) -> None:
    minutes = (_TABLE.c.span == MINUTE) & (_TABLE.c.start < tx.now - _MINUTES_KEPT_MS)
    offers = _TABLE.c.kind.startswith(OFFERS) & (_TABLE.c.start < tx.now - _OFFERS_KEPT_MS)
    tx.connection.execute(_TABLE.delete().where(minutes | offers))
