"""Experiments, their shoppers, and the purchases that count for them."""

import secrets
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, or_, select

from cbmr.store import tables
from cbmr.store.rows import Rows, Source, rows_of
from cbmr.store.sql import Row, insert_rows, json_text, select_keys, upsert
from cbmr.store.transaction import Transaction

_EXPERIMENTS, _SHOPPERS, _PURCHASES = tables.experiments, tables.experiment_shoppers, tables.experiment_purchases
# The prefix of the random key that replaces a forgotten shopper's.
_FORGOTTEN = "forgotten "
_KEYS_AT_ONCE = 200


class Participation(NamedTuple):
    """A shopper's variant in one experiment, and what they have earned the shop in it."""

    variant: int
    joined_at: int
    """0 once the shopper is forgotten."""
    earned: int = 0
    counted_as: str | None = None
    """On an account's row, the key of the browser under which this shopper is counted."""
    orders: int = 0
    carts: int = 0
    """On how many days they put something in their cart."""
    last_cart_day: int = 0


class Purchase(NamedTuple):
    experiment: str
    shopper: str
    """The key of the shopper for whom it counts."""
    earned: int = 0
    """In the experiment's measure, so a profit may be negative."""
    cost: int = 0
    """The cost of the goods, which has been subtracted from `earned`."""
    unit_costs: Mapping[str, int | None] = {}
    """By item, as they were when it was first counted."""


def listed(connection: Connection, *, running: bool = False, name: str | None = None) -> list[Row]:
    """The newest first."""
    chosen = select(_EXPERIMENTS).order_by(_EXPERIMENTS.c.started_at.desc(), _EXPERIMENTS.c.name)
    if running:
        chosen = chosen.where(_EXPERIMENTS.c.stopped_at.is_(None))
    if name is not None:
        chosen = chosen.where(_EXPERIMENTS.c.name == name)
    return [dict(row) for row in connection.execute(chosen).mappings()]


def save(tx: Transaction, row: Row) -> None:
    upsert(tx.connection, _EXPERIMENTS, [row])
    tx.directory_changed()


def find(rows: Rows, experiment: str) -> Row | None:
    return rows.get(_EXPERIMENTS, experiment)


def is_running_at(rows: Rows, experiment: str, at: int) -> bool:
    row = find(rows, experiment)
    return row is not None and (row["stopped_at"] is None or at < row["stopped_at"])


def expect_shopper(rows: Rows, key: str) -> None:
    rows.expect(_SHOPPERS, key)


def parts_of(source: Source, key: str) -> dict[str, Participation]:
    """The shopper's participations, by the experiment's id."""
    row = rows_of(source).get(_SHOPPERS, key)
    return {} if row is None else _parts_in(row["parts"])


def _parts_in(stored: str) -> dict[str, Participation]:
    return {experiment: Participation(*fields) for experiment, fields in from_json(stored).items()}


def save_part(tx: Transaction, key: str, experiment: str, part: Participation) -> None:
    parts = parts_of(tx.rows, key) | {experiment: part}
    at = None if key.startswith(_FORGOTTEN) else tx.now
    tx.rows.put(_SHOPPERS, {"id": key, "parts": json_text(parts), "at": at})


def expect_purchase(rows: Rows, name: str) -> None:
    rows.expect(_PURCHASES, name)


def find_purchase(rows: Rows, name: str) -> Purchase | None:
    if (row := rows.get(_PURCHASES, name)) is None:
        return None
    return Purchase(row["experiment"], row["shopper"], row["earned"], row["cost"], from_json(row["unit_costs"] or "{}"))


def buyers_of(connection: Connection, names: Collection[str]) -> set[str]:
    """The keys of the shoppers for whom those purchases count, unless they are forgotten."""
    rows = select_keys(connection, _PURCHASES, [(name,) for name in names])
    return {row["shopper"] for row in rows if not row["shopper"].startswith(_FORGOTTEN)}


def save_purchase(tx: Transaction, name: str, purchase: Purchase) -> None:
    unit_costs = json_text(purchase.unit_costs) if purchase.unit_costs else None
    tx.rows.put(_PURCHASES, {"id": name, **purchase._asdict(), "unit_costs": unit_costs})


def erase_shoppers(tx: Transaction, keys: Collection[str]) -> None:
    """Forgets them, with the browsers under which they are counted and the accounts that are counted under them."""
    unread, erased = set(keys), set[str]()
    while unread:
        some = sorted(unread)[:_KEYS_AT_ONCE]
        naming_them = (_SHOPPERS.c.parts.contains(key, autoescape=True) for key in some)
        for row in tx.connection.execute(select(_SHOPPERS).where(or_(_SHOPPERS.c.id.in_(some), *naming_them))).all():
            unread.update([row.id], (part.counted_as for part in _parts_in(row.parts).values() if part.counted_as))
        _forget(tx, some)
        erased.update(some)
        unread -= erased
    # This makes every worker drop the shoppers that it holds in memory.
    tx.directory_changed()


def delete_old(tx: Transaction, before: int, most: int) -> int:
    """Forgets shoppers who have neither joined nor bought since then. Returns how many."""
    old = tx.connection.execute(select(_SHOPPERS.c.id).where(_SHOPPERS.c.at < before).limit(most)).scalars().all()
    _forget(tx, old)
    return len(old)


def _forget(tx: Transaction, keys: Sequence[str]) -> None:
    """A refund must take its amount off its buyer's total. So that total stays, under a random key and with no time.

    Each experiment gets a key of its own, so nothing joins a shopper's orders in one to those in another.
    """
    connection = tx.connection
    buyers = connection.execute(
        select(_SHOPPERS.c.id, _SHOPPERS.c.parts, _PURCHASES.c.experiment)
        .join_from(_SHOPPERS, _PURCHASES, _PURCHASES.c.shopper == _SHOPPERS.c.id)
        .where(_SHOPPERS.c.id.in_(keys))
        .distinct()
    )
    nameless, moves = [], []
    for key, parts, experiment in buyers.all():
        if (part := _parts_in(parts).get(experiment)) is not None:
            new_key, kept = (
                _FORGOTTEN + secrets.token_hex(16),
                {experiment: Participation(part.variant, 0, part.earned, orders=part.orders)},
            )
            nameless.append({"id": new_key, "parts": json_text(kept), "at": None})
            moves.append({"old_key": key, "within": experiment, "new_key": new_key})
    if moves:
        insert_rows(connection, _SHOPPERS, nameless)
        theirs = _PURCHASES.c.shopper == bindparam("old_key"), _PURCHASES.c.experiment == bindparam("within")
        connection.execute(_PURCHASES.update().where(*theirs).values(shopper=bindparam("new_key")), moves)
    # Purchases that still name these keys belong to no participation, so no refund will need them.
    connection.execute(_PURCHASES.delete().where(_PURCHASES.c.shopper.in_(keys)))
    connection.execute(_SHOPPERS.delete().where(_SHOPPERS.c.id.in_(keys)))
