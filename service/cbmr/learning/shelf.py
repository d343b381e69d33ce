"""A catalog as the policies see it: arrays with one place for each item."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import FIFOCache
from numpy.typing import NDArray

from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.title_matching import Titles
from cbmr.ledger.commission import covers_commission
from cbmr.protocol.offers import Rate

# Partners choose the commission rates, so the cache of which prices cover them needs a bound.
_RATES_CACHED = 32


class Sellable(Protocol):
    """An item of the service's catalog, of a log or of a simulated world."""

    @property
    def id(self) -> str: ...
    @property
    def title(self) -> str | None: ...
    @property
    def price(self) -> int: ...
    @property
    def category(self) -> str | None: ...
    @property
    def available(self) -> bool: ...


AnyItem = TypeVar("AnyItem", bound=Sellable)


def can_be_shown(item: Sellable) -> bool:
    return item.available and item.price > 0


def shelve(items: Iterable[AnyItem], earlier: "Shelf | None" = None) -> tuple[list[AnyItem], "Shelf"]:
    """Returns the items that can be shown, and their shelf. An item has the same place in both."""
    shown = [item for item in items if can_be_shown(item)]
    shelf = Shelf(
        [item.id for item in shown],
        (item.title or "" for item in shown),
        [item.price for item in shown],
        (item.category for item in shown),
        earlier,
    )
    return shown, shelf


def item_arm(item_id: str) -> str:
    return "i" + item_id


class Shelf:
    """The items that can be shown. It never changes: a new catalog makes a new shelf. Prices are in minor units."""

    def __init__(
        self,
        ids: Sequence[str],
        titles: Iterable[str],
        prices: Sequence[int],
        categories: Iterable[str | None] = (),
        earlier: "Shelf | None" = None,
    ) -> None:
        self.ids = ids
        self.arms = [item_arm(item_id) for item_id in ids]
        self.places = dict(zip(ids, range(len(ids)), strict=True))
        self.prices = np.array(prices, dtype=np.int64)
        self.everything = np.arange(len(ids))
        self.everything.flags.writeable = False
        self.typical_price = float(np.median(self.prices)) if ids else 1.0
        self._numbers: WeakKeyDictionary[Counters, Ints] = WeakKeyDictionary()
        self._places_by_number: WeakKeyDictionary[Counters, Ints] = WeakKeyDictionary()
        self._values: dict[tuple[float, float], Floats] = {}
        self._covering: FIFOCache[tuple[Rate, ...], NDArray[np.bool_]] = FIFOCache(_RATES_CACHED)
        self.titles: Titles = Titles(list(titles), earlier.titles if earlier else None)
        members = defaultdict(list)
        for place, category in enumerate(categories):
            if category is not None:
                members[category.casefold()].append(place)
        self._categories = {name: np.array(places) for name, places in members.items()}

    def eligible(
        self, exclude: Iterable[str], only: Iterable[str] | None, category: str | None, *stacks: Sequence[Rate]
    ) -> Ints:
        """The places that pass the filters, and whose price covers each stack of rates."""
        barred = [place for item_id in exclude if (place := self.places.get(item_id)) is not None]
        if len(barred) <= 1 and only is None and category is None and not any(stacks):
            # The usual request, which bars the viewed item at most. Copying is far quicker than sifting.
            every = self.everything
            return np.concatenate([every[: barred[0]], every[barred[0] + 1 :]]) if barred else every
        allowed = np.ones(len(self.ids), np.bool_)
        allowed[barred] = False
        for rates in filter(None, stacks):
            allowed &= self._covers(tuple(rates))
        narrowed = [] if only is None else [self._places_of(only)]
        if category is not None:
            narrowed.append(self._categories.get(category.casefold(), self._places_of(())))
        for places in narrowed:
            kept = np.zeros_like(allowed)
            kept[places] = True
            allowed &= kept
        return allowed.nonzero()[0]

    def _places_of(self, ids: Iterable[str]) -> Ints:
        return np.array([self.places[item_id] for item_id in ids if item_id in self.places], dtype=np.intp)

    def _covers(self, rates: tuple[Rate, ...]) -> NDArray[np.bool_]:
        if (covers := self._covering.get(rates)) is None:
            covers = self._covering[rates] = covers_commission(self.prices, rates)
        return covers

    def values(self, per_unit: float, share: float) -> Floats:
        if (values := self._values.get((per_unit, share))) is None:
            values = self._values[per_unit, share] = self.prices * float(share) + per_unit
        return values

    def numbers(self, counters: Counters) -> Ints:
        """Each item's column in `counters`."""
        numbers = self._numbers.get(counters)
        if numbers is None:
            numbers = self._numbers[counters] = counters.numbers(self.arms)
        return numbers

    def sold_in(self, counters: Counters, row: str) -> tuple[Ints, Floats, Floats]:
        """The places of the items that have sold in that row, with their bought and their expected."""
        if (by_number := self._places_by_number.get(counters)) is None:
            own = self.numbers(counters)
            # The last entry stands for every arm that is numbered later.
            by_number = self._places_by_number[counters] = np.full(counters.arms_known + 1, -1)
            by_number[own] = self.everything
        numbers, bought, expected = counters.row(row)
        places = by_number.take(numbers, mode="clip")
        kept = (places >= 0) & (bought > 0)
        return places[kept], bought[kept], expected[kept]
