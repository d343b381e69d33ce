"""Merges a catalog file's items into the stored catalog, and can retire the items that the file lacks."""

import hashlib
from typing import NamedTuple

from pydantic import Field
from pydantic_core import to_json
from sqlalchemy import Connection

from cbmr.catalog.items import put
from cbmr.errors import Conflict
from cbmr.files.catalogs.detect import CatalogFile
from cbmr.files.report import Reading
from cbmr.files.text import in_bulk
from cbmr.learning.shelf import can_be_shown
from cbmr.protocol.items import StoredItem
from cbmr.store import directory, items
from cbmr.store.transaction import Transaction, read_clock


class CatalogImport(Reading):
    items: int
    unavailable: int = Field(description="Of those: hidden, out of stock or free, and so never recommended.")
    without_link: int
    changed: int = Field(description="New or different.")
    retired: int
    notes: list[str] = Field(description="What was left out of rows that loaded, such as an unreadable cost.")


class CatalogPlan(NamedTuple):
    """What a file would change. It is worked out before the write, which on SQLite holds up every slate."""

    read: CatalogFile
    replace: bool
    version: int
    old: dict[str, StoredItem]
    """The items that were stored at that version of the catalog."""
    changes: list[StoredItem]
    summary: CatalogImport


def summarize(
    read: CatalogFile, given: list[StoredItem] | None = None, changed: int = 0, retired: int = 0
) -> CatalogImport:
    return CatalogImport(
        **dict(read.reading),
        items=len(read.items),
        unavailable=sum(not can_be_shown(item) for item in read.items),
        without_link=sum(item.url is None for item in given or read.items),
        changed=changed,
        retired=retired,
        notes=read.notes,
    )


@in_bulk()
def plan_import(connection: Connection, read: CatalogFile, *, replace: bool = False) -> CatalogPlan:
    old = {item.id: item for item in items.changed_since(connection, 0)}
    return _plan(read, replace, read_clock(connection).catalog, old)


@in_bulk()
def import_catalog(tx: Transaction, plan: CatalogPlan) -> CatalogImport:
    if tx.clock.catalog != plan.version:
        old = plan.old | {item.id: item for item in items.changed_since(tx.connection, plan.version)}
        plan = _plan(plan.read, plan.replace, tx.clock.catalog, old)
    put(tx, plan.changes, plan.old)
    return plan.summary


def _plan(read: CatalogFile, replace: bool, version: int, old: dict[str, StoredItem]) -> CatalogPlan:
    given = read.items
    if old and read.silent_on:
        # A price list says nothing of titles or links, so those already known stay.
        given = [
            item._replace(**{name: getattr(known, name) for name in read.silent_on})
            if (known := old.get(item.id))
            else item
            for item in given
        ]
    retired = []
    if old and not replace:
        named = {item.id for item in given}
        owners = {
            alias: item.id
            for item in old.values()
            if not item.deleted and item.id not in named
            for alias in item.aliases
        }
        if (variant := next((name for name in sorted(named & owners.keys()) if name not in old), None)) is not None:
            raise Conflict(
                f"id: {variant!r} is a variant of the item {owners[variant]!r}; list that item, or pass --replace"
            )
    if replace and read.is_incomplete:
        raise Conflict("the file is damaged or cut off, so it cannot tell which items to retire; export it again")
    if replace:
        kept = read.skipped | {item.id for item in given}
        retired = [item._replace(deleted=True) for item in old.values() if not item.deleted and item.id not in kept]
        retired = [item for item in retired if read.skipped.isdisjoint(item.aliases)]
    changed = [item for item in given if old.get(item.id) != item]
    summary = summarize(read, given, len(changed), len(retired))
    return CatalogPlan(read, replace, version, old, changed + retired, summary)


def import_at_start(tx: Transaction, read: CatalogFile) -> CatalogImport | None:
    """Returns None if the last start loaded these same items. Loading them again would undo every change since."""
    me, digest = directory.me(tx.connection), hashlib.sha256(to_json(read.items)).hexdigest()
    if me.served_catalog == digest:
        return None
    directory.save_identity(tx, me._replace(served_catalog=digest))
    return import_catalog(tx, plan_import(tx.connection, read))
