"""The seller's own items: a snapshot in memory, and the writes that make the next one."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.learning import orders
from cbmr.learning.shelf import Shelf
from cbmr.ledger.money import Currency
from cbmr.protocol.items import Item, StoredItem
from cbmr.store import events, items
from cbmr.store.transaction import Transaction


def same_category(one: str | None, other: str) -> bool:
    return one is not None and one.casefold() == other.casefold()


class Catalog:
    """Never changes, so a request sees one version throughout."""

    def __init__(self, version: int, by_id: Mapping[str, StoredItem], earlier: Shelf | None = None) -> None:
        self.version = version
        self._by_id = by_id
        self._ids = sorted(by_id)
        self.shelved = [item for item in map(by_id.__getitem__, self._ids) if item.available and item.price > 0]
        self.shelf = Shelf(
            [item.id for item in self.shelved],
            (item.title or "" for item in self.shelved),
            [item.price for item in self.shelved],
            (item.category for item in self.shelved),
            earlier,
        )
        # An alias that two items share names neither.
        self._aliases: dict[str, StoredItem | None] = {}
        for item in by_id.values():
            for alias in item.aliases:
                self._aliases[alias] = item if self._aliases.get(alias, item) is item else None

    def __len__(self) -> int:
        return len(self._ids)

    def updated(self, version: int, changes: Iterable[StoredItem]) -> "Catalog":
        merged = dict(self._by_id)
        for item in changes:
            if item.deleted:
                merged.pop(item.id, None)
            else:
                merged[item.id] = item
        return Catalog(version, merged, self.shelf)

    def find(self, id_or_alias: str) -> StoredItem | None:
        return self._by_id.get(id_or_alias) or self._aliases.get(id_or_alias)

    def page(self, after: str | None, most: int) -> list[StoredItem]:
        start = 0 if after is None else bisect_right(self._ids, after)
        return [self._by_id[item_id] for item_id in self._ids[start : start + most]]

    def search(self, words: str) -> list[StoredItem]:
        """The items whose id, aliases, title or category hold every word, in the order of their ids."""
        found, wanted = [self._by_id[item_id] for item_id in self._ids], words.casefold().split()
        for word in wanted:
            found = [
                item
                for item in found
                if word in " ".join([item.id, item.title or "", item.category or "", *item.aliases]).casefold()
            ]
        return found

    def ids(self, names: Iterable[str]) -> list[str]:
        """Of the items that these ids or aliases name."""
        return [item.id for item in map(self.find, names) if item is not None]


def to_stored(given: Sequence[Item], currency: Currency) -> list[StoredItem]:
    first: dict[str, int] = {}
    stored = []
    for index, item in enumerate(given):
        if first.setdefault(item.id, index) != index:
            raise Invalid(f"items[{index}].id: {item.id!r} is also the id of items[{first[item.id]}]")
        price = currency.minor(item.price, f"items[{index}].price")
        stored.append(
            StoredItem(
                item.id, item.title, price, item.url, item.image_url, item.category, item.available, item.aliases
            )
        )
    return stored


def from_stored(item: StoredItem, currency: Currency) -> Item:
    fields = {name: getattr(item, name) for name in Item.model_fields}
    return Item.model_validate(fields | {"price": currency.text(item.price)})


def put(tx: Transaction, given: Sequence[StoredItem], old: Mapping[str, StoredItem] | None = None) -> int:
    """Returns how many items were new or different. `old` is what is stored, if the caller has read it."""
    if old is None:
        old = items.find(tx.connection, [item.id for item in given])
    changed = [item for item in given if old.get(item.id) != item]
    items.save(tx, changed)
    if new := [item.id for item in changed if item.id not in old]:
        tx.teach(orders.of_new_items(new, events.count_whole_orders(tx.connection)))
    if changed and items.count(tx.connection) > limits.CATALOG_ITEMS:
        raise Invalid(f"items: a catalog holds at most {limits.CATALOG_ITEMS} items")
    return len(changed)


def delete(tx: Transaction, catalog: Catalog, ids: Sequence[str]) -> int:
    """What was learned about the items stays, in case they return."""
    named = [item.id if (item := catalog.find(name)) else name for name in ids]
    found = [item._replace(deleted=True) for item in items.find(tx.connection, named).values() if not item.deleted]
    items.save(tx, found)
    return len(found)
