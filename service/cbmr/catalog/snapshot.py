"""The seller's own items: a snapshot in memory, and the writes that make the next one."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping

from cbmr.learning.shelf import Shelf
from cbmr.protocol.items import StoredItem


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
