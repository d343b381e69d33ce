"""The catalog, and the history of its changes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, func, select

from cbmr.store import tables
from cbmr.store.sql import json_text, upsert
from cbmr.store.transaction import Transaction

_CHUNK = 5000


class StoredItem(NamedTuple):
    id: str
    title: str | None
    price: int
    url: str | None
    image_url: str | None
    category: str | None
    available: bool
    aliases: list[str]
    deleted: bool = False


_SELECT = select(*(tables.items.c[name] for name in StoredItem._fields))


def _read(connection: Connection, *conditions: object) -> Iterator[StoredItem]:
    for row in connection.execute(_SELECT.where(*conditions)):  # type: ignore[arg-type]
        yield StoredItem._make((*row[:7], from_json(row.aliases), row.deleted))


def changed_since(connection: Connection, version: int) -> Iterator[StoredItem]:
    return _read(connection, tables.items.c.version > version)


def find(connection: Connection, ids: Sequence[str]) -> dict[str, StoredItem]:
    chunks = (ids[start : start + _CHUNK] for start in range(0, len(ids), _CHUNK))
    return {item.id: item for chunk in chunks for item in _read(connection, tables.items.c.id.in_(chunk))}


def count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(~tables.items.c.deleted)).scalar_one()


def save(tx: Transaction, items: Sequence[StoredItem]) -> None:
    if not items:
        return
    version = tx.next_catalog()
    rows = [item._asdict() | {"aliases": json_text(item.aliases), "version": version} for item in items]
    upsert(tx.connection, tables.items, rows)
    for item in items:
        change = {
            "version": version,
            "item_id": item.id,
            "at": tx.now,
            "available": item.available and not item.deleted,
        }
        tx.append(tables.item_changes, change | {"title": item.title, "price": item.price, "category": item.category})
