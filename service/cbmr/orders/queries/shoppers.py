"""The rows that are about a shopper. They are found by a scan, since an index would slow every request's write."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic_core import from_json
from sqlalchemy import ColumnElement, Connection, Row, Table, select, union

from cbmr.orders.queries import sales
from cbmr.orders.queries.sales import Sale
from cbmr.protocol.decision_log import ERASED_FIELDS
from cbmr.store import decisions, tables
from cbmr.store.decision_bodies import body_of, columns_of, unpacked
from cbmr.store.events import INTEREST
from cbmr.store.sql import select_keys
from cbmr.store.transaction import Transaction

_DECISIONS, _EVENTS = _WITH_IDS = tables.decisions, tables.events
# In place of an event's digest, from which its ids could be guessed.
ERASED = "erased"
_NO_FEATURES = b'"features":{}'


def browsers_of(connection: Connection, user_ids: Collection[str]) -> set[str]:
    """The keys of the browsers in which those shoppers were signed in."""
    return _distinct(connection, *(_column(table, "browser", table.c.user_id.in_(user_ids)) for table in _WITH_IDS))


def all_user_ids(connection: Connection) -> set[str]:
    return _distinct(connection, *(_column(table, "user_id") for table in (*_WITH_IDS, tables.orders)))


def all_keys(connection: Connection) -> set[str]:
    """Of the browsers in the log, and of those who take part in experiments."""
    browsers = (_column(table, "browser") for table in _WITH_IDS)
    return _distinct(connection, *browsers, _column(tables.experiment_shoppers, "id"))


def _column(table: Table, name: str, *conditions: ColumnElement[bool]) -> Any:
    return select(table.c[name]).where(table.c[name] != "", *conditions)


def _distinct(connection: Connection, *queries: Any) -> set[str]:
    return set(connection.scalars(union(*queries)))


def rows_with_ids(
    connection: Connection, table: Table, user_ids: Collection[str], keys: Collection[str]
) -> Sequence[Row[Any]]:
    """The decisions or events that have one of those ids, or a browser with one of those keys."""
    return connection.execute(select(table).where(table.c.user_id.in_(user_ids) | table.c.browser.in_(keys))).all()


def decisions_with_refs(connection: Connection, refs: Collection[str]) -> Iterator[Row[Any]]:
    for decision_id in {showing.decision for ref in refs if (showing := decisions.find_showing(connection, ref))}:
        yield from connection.execute(select(_DECISIONS).where(_DECISIONS.c.id == decision_id))


def features_of_others(connection: Connection, decision_ids: Collection[str]) -> Iterator[dict[str, Any]]:
    """Of each logged decision that has any, apart from these."""
    for row in _scan(connection):
        # Searching the JSON is much quicker than parsing it.
        if row.id not in decision_ids and _NO_FEATURES not in (text := unpacked(row.packed)):
            request = from_json(text)[0]
            yield request.get("context", {}).get("features", {})


def _scan(connection: Connection) -> Iterator[Row[Any]]:
    after = ""
    page = select(_DECISIONS).order_by(_DECISIONS.c.id).limit(2000)
    while rows := connection.execute(page.where(_DECISIONS.c.id > after)).all():
        yield from rows
        after = rows[-1].id


def sales_with_refs(connection: Connection, refs: Collection[str]) -> list[Sale]:
    rows = select_keys(connection, tables.sales, [(ref,) for ref in refs], by=("ref",))
    return [sale for sale_id in [row["id"] for row in rows] if (sale := sales.find(connection, sale_id))]


def erase_decisions(tx: Transaction, ids: Sequence[str]) -> None:
    """The showings stay, so that their refs still earn commission. Traces name feature values, so they go."""
    for row in tx.connection.execute(select(_DECISIONS).where(_DECISIONS.c.id.in_(ids))).all():
        body = body_of(row._mapping)
        showings: list[dict[str, Any]] = [showing | {"trace": [], "shown_to": None} for showing in body.showings]
        erased = body._replace(request=body.request | ERASED_FIELDS, showings=showings)
        change = {"user_id": None, "browser": None, **columns_of(erased)}
        tx.connection.execute(_DECISIONS.update().where(_DECISIONS.c.id == row.id), change)
        erase_sales(tx, [showing["ref"] for showing in showings])


def erase_sales(tx: Transaction, refs: Sequence[str]) -> None:
    for sale in sales_with_refs(tx.connection, refs):
        sales.save(tx, replace(sale, showing=replace(sale.showing, trace=[], shown_to=None)))


def erase_events(tx: Transaction, ids: Sequence[str]) -> None:
    """A purchase or refund keeps its id, so that it still counts once."""
    chosen = _EVENTS.c.id.in_(ids)
    tx.connection.execute(_EVENTS.delete().where(chosen, _EVENTS.c.type.in_(INTEREST)))
    change = {"user_id": None, "browser": None, "digest": ERASED, "body": "{}"}
    tx.connection.execute(_EVENTS.update().where(chosen), change)


def erase_browsers(tx: Transaction, ids: Sequence[str], table: Table) -> None:
    """For the decisions or events of somebody else who has signed in at an erased browser."""
    tx.connection.execute(table.update().where(table.c.id.in_(ids)), {"browser": None})
