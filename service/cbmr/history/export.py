"""The seller's own database as a log: each decision joined with its outcomes. It only reads."""

import heapq
import hmac
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, Row

from cbmr import limits, times
from cbmr.accounting.bookings import outcome_of
from cbmr.protocol.decision_log import ItemChange, Log, LoggedDecision, LoggedOrder, LogHeader, in_time
from cbmr.store import directory, history
from cbmr.store.database import Database
from cbmr.store.decisions import SHOWING
from cbmr.store.history import RowPage
from cbmr.store.items import listed
from cbmr.store.sales import totals_in

_SALES_SAMPLED = 5000
_USUAL_SHARE = 0.95
# A silent database may have been stopped or copied, and then has heard of no purchase since.
_SILENCE_MS = 60_000
_REFS_AT_ONCE = 5000


@contextmanager
def read_history(url: str, start: int | None = None, end: int | None = None) -> Iterator[Log]:
    with closing(Database(url, read_only=True)) as database:
        database.require_current()
        with database.read() as connection:
            me = directory.me(connection)
            now = times.now()
            as_of = min(now, history.last_activity(connection) + _SILENCE_MS)
            start, end = start or 0, min(end or now + 1, now + 1)
            count = history.count(connection, start, end)
            header = LogHeader(seller=me.seller, currency=me.currency, as_of=as_of, purchase_delay=_delay(connection))
        secret = me.voucher_key.encode()
        items = (_item_change(row) for rows in _pages(database, partial(history.item_changes, end=end)) for row in rows)
        orders = (
            LoggedOrder(at=row.received_at, id=row.id, items=from_json(row.item_ids), whole=row.whole)
            for rows in _pages(database, partial(history.orders, end=end))
            for row in rows
        )
        decisions = (
            decision
            for rows in _pages(database, partial(history.decisions, start=start, end=end))
            for decision in _joined(database, rows, now, secret)
        )
        yield Log("cbmr database", header, heapq.merge(items, decisions, orders, key=in_time), count)


def _item_change(row: Row[Any]) -> ItemChange:
    fields = row._asdict()
    lists = {name: listed(fields[name]) for name in ("tags", "categories", "related")}
    return ItemChange.model_validate(fields | lists | {"catalog": row.version, "id": row.item_id})


def _delay(connection: Connection) -> int:
    rows = history.recent_sales(connection, _SALES_SAMPLED)
    delays = sorted(max(row.received - from_json(row.showing)["at"], 0) for row in rows)
    return delays[int(_USUAL_SHARE * (len(delays) - 1))] if delays else 0


def _pages(database: Database, query: Callable[[Connection, Row[Any] | None], RowPage]) -> Iterator[RowPage]:
    last = None
    while True:
        with database.read() as connection:
            rows = query(connection, last)
        if not rows:
            return
        yield rows
        last = rows[-1]


def _joined(database: Database, rows: RowPage, as_of: int, secret: bytes) -> Iterator[LoggedDecision]:
    showings = [from_json(row.showings) for row in rows]
    refs = [showing["ref"] for each in showings for showing in each]
    booked = defaultdict(list)
    with database.read() as connection:
        sighted = {
            (each.ref, each.kind): each.at for each in history.sightings(connection, [row.id for row in rows], as_of)
        }
        for first in range(0, len(refs), _REFS_AT_ONCE):
            for booking in history.bookings(connection, refs[first : first + _REFS_AT_ONCE], as_of):
                booked[booking.ref].append(booking)
    for row, shown in zip(rows, showings, strict=True):
        slots = [pick | {"slot": number} for number, pick in enumerate(from_json(row.picks))]
        for showing in shown:
            ref, slot = showing["ref"], slots[showing["pick"]]
            slot |= {name: showing.get(name) for name in ("ref", "seller", "item_id", "title", "price")}
            slot["seen_at"] = row.at if showing["counted"] else sighted.get((ref, "shown"))
            slot["clicked_at"] = sighted.get((ref, "click"))
            # A partner may have asked under a ref that it saw in our own shop. The sale is then the own showing's.
            if sales := [each for each in booked.get(ref, ()) if (each.role in ("own", "shower")) == (not row.asker)]:
                slot |= _outcomes(showing, sales)
        # Erasure cannot reach an export, so it holds no user_id.
        shopper = row.user_id and hmac.digest(secret, f"shopper {row.user_id}".encode(), "sha256").hex()[:24]
        fields = {name: getattr(row, name) for name in ("at", "id", "policy", "catalog", "asker")}
        yield LoggedDecision.model_validate(
            fields | {"shopper": shopper, "request": from_json(row.request), "slots": slots}
        )


def _outcomes(stored: dict[str, Any], bookings: list[Row[Any]]) -> dict[str, Any]:
    showing = SHOWING.validate_python(stored)
    sales = []
    for booking in bookings:
        outcome = outcome_of(showing, totals_in(sale := booking._asdict()))
        estimated = (
            {"units": outcome.units, "paid": min(int(outcome.paid), limits.MINOR_UNITS)} if sale["sealed"] else {}
        )
        sales.append(sale | {"earned": outcome.earned} | estimated)
    last = {(sale["order_id"], sale["line_id"]): sale["earned"] for sale in sales}
    return {"sales": sales, "reward": sum(last.values())}
