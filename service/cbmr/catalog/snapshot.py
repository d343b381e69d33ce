"""One version of the seller's own items, as a worker holds it in memory."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping

from cbmr.catalog.lookup import ids_by_alias
from cbmr.learning.shelf import Shelf, shelve
from cbmr.protocol.items import StoredItem


class Catalog:
    """It never changes, so a request sees one version throughout. A change makes a new `Catalog`."""

    def __init__(self, version: int, by_id: Mapping[str, StoredItem], earlier: Shelf | None = None) -> None:
        self.version = version
        self._by_id = by_id
        self._ids = sorted(by_id)
        self._aliases = ids_by_alias(by_id.values())
        self.shelved, self.shelf = shelve(map(by_id.__getitem__, self._ids), earlier, self._aliases)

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
        return self._by_id.get(id_or_alias) or self._by_id.get(self._aliases.get(id_or_alias) or "")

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
        """The ids of the items that these ids or aliases name. Unknown names are left out."""
        return [item.id for item in map(self.find, names) if item is not None]
