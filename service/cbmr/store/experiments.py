"""Experiments, their shoppers, and the purchases that count for them."""

import secrets
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, select

from cbmr.store import tables
from cbmr.store.rows import Rows, Source, rows_of
from cbmr.store.sql import Row, json_text, upsert
from cbmr.store.transaction import Additions, Transaction

_EXPERIMENTS, _SHOPPERS, _PURCHASES = tables.experiments, tables.experiment_shoppers, tables.experiment_purchases
_WAITING = tables.waiting_shoppers


class Part(NamedTuple):
    """A shopper's part in one experiment."""

    variant: int
    joined_at: int
    earned: int = 0
    counted_as: str | None = None
    """On an account's row, the key of the browser under which this shopper is counted."""


class Purchase(NamedTuple):
    experiment: str
    shopper: str
    """The key of the shopper for whom it counts."""
    earned: int = 0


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


def is_running_at(rows: Rows, experiment: str, at: int) -> bool:
    row = rows.get(_EXPERIMENTS, experiment)
    return row is not None and (row["stopped_at"] is None or at < row["stopped_at"])


def expect_shopper(rows: Rows, key: str) -> None:
    rows.expect(_SHOPPERS, key)


def parts_of(source: Source, key: str) -> dict[str, Part]:
    """By experiment."""
    row = rows_of(source).get(_SHOPPERS, key)
    return {} if row is None else {experiment: Part(*each) for experiment, each in from_json(row["parts"]).items()}


def save_part(tx: Transaction, key: str, experiment: str, part: Part) -> None:
    parts = parts_of(tx.rows, key) | {experiment: part}
    tx.rows.put(_SHOPPERS, {"id": key, "parts": json_text(parts), "at": tx.now})


def add_waiting(added: Additions, enrolment: Sequence[Any]) -> None:
    added.append(_WAITING, {"id": secrets.token_hex(16), "at": added.now, "enrolment": json_text(enrolment)})


def any_waiting(connection: Connection) -> bool:
    return connection.execute(select(_WAITING.c.id).limit(1)).first() is not None


def take_waiting(tx: Transaction) -> list[tuple[int, list[Any]]]:
    """Removes them, and gives each one's time and enrolment, the oldest first."""
    rows = tx.connection.execute(select(_WAITING).order_by(_WAITING.c.at)).all()
    if rows:
        # By id, since on PostgreSQL more may be added meanwhile.
        named = _WAITING.c.id == bindparam("taken")
        tx.connection.execute(_WAITING.delete().where(named), [{"taken": row.id} for row in rows])
    return [(row.at, from_json(row.enrolment)) for row in rows]


def erase_shoppers(tx: Transaction, keys: Collection[str]) -> None:
    tx.connection.execute(_SHOPPERS.delete().where(_SHOPPERS.c.id.in_(keys)))
    tx.connection.execute(_PURCHASES.delete().where(_PURCHASES.c.shopper.in_(keys)))


def expect_purchase(rows: Rows, name: str) -> None:
    rows.expect(_PURCHASES, name)


def find_purchase(rows: Rows, name: str) -> Purchase | None:
    row = rows.get(_PURCHASES, name)
    return None if row is None else Purchase(row["experiment"], row["shopper"], row["earned"])


def save_purchase(tx: Transaction, name: str, purchase: Purchase) -> None:
    tx.rows.put(_PURCHASES, {"id": name, **purchase._asdict(), "at": tx.now})


def delete_old(tx: Transaction, before: int, most: int) -> int:
    """The totals stay."""
    gone = 0
    for table in (_PURCHASES, _SHOPPERS):
        old = select(table.c.id).where(table.c.at < before).limit(most)
        gone += tx.connection.execute(table.delete().where(table.c.id.in_(old))).rowcount
    return gone
