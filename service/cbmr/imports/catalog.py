"""Takes a seller's files into its database, each whole or not at all."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic import Field
from sqlalchemy import Connection

from cbmr.catalog import snapshot as catalog
from cbmr.errors import Conflict
from cbmr.files.catalogs.detect import CatalogFile
from cbmr.files.options import Reading
from cbmr.files.orders.detect import OrderFile
from cbmr.files.text import in_bulk
from cbmr.learning import orders, past_orders
from cbmr.learning.counters import Add
from cbmr.protocol.items import StoredItem
from cbmr.store import events, items
from cbmr.store.events import Order
from cbmr.store.transaction import Transaction


class CatalogImport(Reading):
    items: int
    unavailable: int = Field(description="Of those: hidden, out of stock or free, and so never recommended.")
    without_link: int
    changed: int = Field(description="New or different.")
    retired: int


class OrdersImport(Reading):
    orders_in_file: int
    learned: int = Field(description="Orders that were new, or had new items.")
    known: int = Field(description="Orders that had been counted before.")


def summary(
    read: CatalogFile, given: list[StoredItem] | None = None, changed: int = 0, retired: int = 0
) -> CatalogImport:
    return CatalogImport(
        **dict(read.reading),
        items=len(read.items),
        unavailable=sum(not item.available or not item.price for item in read.items),
        without_link=sum(item.url is None for item in given or read.items),
        changed=changed,
        retired=retired,
    )


@in_bulk()
def import_catalog(tx: Transaction, read: CatalogFile, *, replace: bool = False) -> CatalogImport:
    old = {item.id: item for item in items.changed_since(tx.connection, 0)}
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
    if replace:
        kept = read.skipped | {item.id for item in given}
        retired = [item._replace(deleted=True) for item in old.values() if not item.deleted and item.id not in kept]
        retired = [item for item in retired if read.skipped.isdisjoint(item.aliases)]
    changed = catalog.put(tx, [*given, *retired], old)
    return summary(read, given, changed - len(retired), len(retired))


class ItemFinder:
    """By id or alias. Shopify's lines often have no SKU, and are then found by "Title" or "Title - Variant"."""

    def __init__(self, connection: Connection) -> None:
        # Retired items are products too, and may return.
        known = sorted(items.changed_since(connection, 0), key=lambda item: item.deleted)
        self.empty = not known
        self._codes = _unique((alias, item) for item in known for alias in item.aliases) | {
            item.id: item.id for item in known
        }
        self._titles = _unique((item.title.casefold(), item) for item in known if item.title)

    def __call__(self, code: str, title: str) -> str | None:
        # A spreadsheet or pandas may have turned 17850 into 17850.0.
        if code and (
            found := self._codes.get(code)
            or self._codes.get(code.removesuffix(".0"))
            or self._titles.get(code.casefold())
        ):
            return found
        title = title.casefold()
        while title and title not in self._titles:
            title = title.rpartition(" - ")[0]
        return self._titles.get(title)


def _unique(pairs: Iterable[tuple[str, StoredItem]]) -> dict[str, str | None]:
    """A name that two current items share names neither."""
    found: dict[str, str | None] = {}
    for name, item in pairs:
        if found.setdefault(name, item.id) != item.id and not item.deleted:
            found[name] = None
    return found


@dataclass(slots=True)
class Lessons:
    """What a file would teach, given the orders known. It is worked out before the write, which it would hold up."""

    known: dict[str, Order]
    rows: list[Order] = field(default_factory=list)
    adds: list[Add] = field(default_factory=list)


def _known(connection: Connection, read: OrderFile) -> dict[str, Order]:
    """Shopify's export writes #1001 for the order that a storefront may have reported as 1001."""
    return events.find_orders(
        connection, [mark + each.id.removeprefix("#") for each in read.orders for mark in ("", "#")]
    )


@in_bulk()
def lessons_of(connection: Connection, read: OrderFile, now: int, half_life_days: float) -> Lessons:
    plan = Lessons(_known(connection, read))
    # Ages count from the newest order, so that an old file is not taken for no file.
    dated = [each.at for each in read.orders if each.at is not None]
    newest = min(max(events.newest_order_at(connection), *dated, 0) or now, now)
    current, baskets, weights = dict(plan.known), [], []
    for each in read.orders:
        name = each.id.removeprefix("#")
        old = current.get(name) or current.get(f"#{name}") or Order(name, each.at or newest, frozenset(), False)
        if (new := old._replace(item_ids=old.item_ids | each.item_ids, whole=True)) == old:
            continue
        current[new.id] = new
        weight = past_orders.weight(newest - old.at, half_life_days)
        baskets.append(new.item_ids)
        weights.append(weight)
        if old.whole:
            baskets.append(old.item_ids)
            weights.append(-weight)
        elif old.item_ids:
            plan.adds += orders.of_order(old.item_ids, whole=False, sign=-weight)
    plan.rows = [order for name, order in current.items() if order != plan.known.get(name)]
    plan.adds[:0] = past_orders.of_orders(baskets, weights)
    return plan


def import_orders(tx: Transaction, read: OrderFile, plan: Lessons, half_life_days: float) -> OrdersImport:
    if _known(tx.connection, read) != plan.known:
        plan = lessons_of(tx.connection, read, tx.now, half_life_days)
    events.save_orders(tx, plan.rows)
    tx.teach(plan.adds)
    learned = len(plan.rows)
    return OrdersImport(
        **dict(read.reading), orders_in_file=read.named, learned=learned, known=len(read.orders) - learned
    )
