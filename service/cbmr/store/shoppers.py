"""The rows that are about one shopper. They are found by a scan, which spares every request an index."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Row, select

from cbmr.protocol.decision_log import ERASED_FIELDS
from cbmr.store import decisions, sales, tables
from cbmr.store.decision_bodies import body_of, columns_of
from cbmr.store.events import INTEREST
from cbmr.store.transaction import Transaction

_DECISIONS, _EVENTS = tables.decisions, tables.events
# In place of an event's digest, from which its user_id could be guessed.
ERASED = "erased"


def events_of(connection: Connection, user_id: str) -> Sequence[Row[Any]]:
    return connection.execute(select(_EVENTS).where(_EVENTS.c.user_id == user_id).order_by(_EVENTS.c.at)).all()


def decisions_of(connection: Connection, user_id: str, refs: Sequence[str]) -> Iterator[Row[Any]]:
    """The decisions made for that id, and those without any id whose refs that shopper reported."""
    yield from connection.execute(select(_DECISIONS).where(_DECISIONS.c.user_id == user_id))
    for decision_id in {each.decision for ref in refs if (each := decisions.find_showing(connection, ref))}:
        yield from connection.execute(
            select(_DECISIONS).where(_DECISIONS.c.id == decision_id, _DECISIONS.c.user_id.is_(None))
        )


def erase_decisions(tx: Transaction, ids: Sequence[str]) -> None:
    """The showings stay, so that their refs still earn commission. Traces name feature values, so they go."""
    for row in tx.connection.execute(select(_DECISIONS).where(_DECISIONS.c.id.in_(ids))).all():
        body = body_of(row._mapping)
        showings: list[dict[str, Any]] = [showing | {"trace": [], "shown_to": None} for showing in body.showings]
        erased = body._replace(request=body.request | ERASED_FIELDS, showings=showings)
        change = {"user_id": None, **columns_of(row._mapping, erased)}
        tx.connection.execute(_DECISIONS.update().where(_DECISIONS.c.id == row.id), change)
        erase_sales(tx, [showing["ref"] for showing in showings])


def erase_sales(tx: Transaction, refs: Sequence[str]) -> None:
    for sale_id in tx.connection.execute(select(tables.sales.c.id).where(tables.sales.c.ref.in_(refs))).scalars().all():
        if (sale := sales.find(tx.connection, sale_id)) is not None:
            sales.save(tx, replace(sale, showing=replace(sale.showing, trace=[], shown_to=None)))


def erase_events(tx: Transaction, ids: Sequence[str]) -> None:
    """A purchase or refund keeps its id, so that it still counts once."""
    chosen = _EVENTS.c.id.in_(ids)
    tx.connection.execute(_EVENTS.delete().where(chosen, _EVENTS.c.type.in_(INTEREST)))
    tx.connection.execute(_EVENTS.update().where(chosen), {"user_id": None, "digest": ERASED, "body": "{}"})
