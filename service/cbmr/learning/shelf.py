"""A catalog as the policies see it: arrays with one place for each item that can be shown."""

import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from copy import copy
from operator import attrgetter
from typing import NamedTuple, Protocol, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import FIFOCache
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counter_rows import item_arm
from cbmr.learning.model.counters import Counters
from cbmr.learning.overlay import Overlay
from cbmr.learning.places import NOWHERE, Eligible, Vacancies, Within, among
from cbmr.learning.ruling import NO_RULES, Ruling
from cbmr.learning.text.audiences import audience_of_item
from cbmr.learning.text.categories import CategoryIndex
from cbmr.learning.text.title_matching import Document, TitleIndex
from cbmr.money.commission import covers_commission
from cbmr.protocol.items import Audience, category_key, category_names
from cbmr.protocol.offers import Rate

# Partners choose the commission rates and the categories, so the cache of what passes both needs a bound.
_RANGES_CACHED = 32
AUDIENCE_BITS: dict[Audience, int] = {"women": 1, "men": 2, "children": 4, "anyone": 8}
_AUDIENCES_BY_BIT = {bit: audience for audience, bit in AUDIENCE_BITS.items()}
_TEXTS = attrgetter("title", "category", "categories", "tags", "brand", "audience")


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
    @property
    def tags(self) -> Sequence[str]: ...
    @property
    def brand(self) -> str | None: ...
    @property
    def categories(self) -> Sequence[str]: ...
    @property
    def related(self) -> Sequence[str]: ...
    @property
    def cost(self) -> int | None: ...
    @property
    def audience(self) -> Audience | None: ...


class Product(NamedTuple):
    """The plainest `Sellable`, for simulations and examples."""

    id: str
    price: int
    title: str = ""
    category: str | None = None
    available: bool = True
    tags: Sequence[str] = ()
    brand: str | None = None
    categories: Sequence[str] = ()
    related: Sequence[str] = ()
    cost: int | None = None
    audience: Audience | None = None


AnyItem = TypeVar("AnyItem", bound=Sellable)


def can_be_shown(item: Sellable) -> bool:
    return item.available and item.price > 0


def shelve(
    items: Iterable[AnyItem], earlier: "Shelf | None" = None, aliases: Mapping[str, str | None] | None = None
) -> tuple[list[AnyItem], "Shelf"]:
    """Returns the items that can be shown, and their shelf. An item has the same place in both."""
    shown: list[AnyItem] = []
    others: list[AnyItem] = []
    for item in items:
        (shown if can_be_shown(item) else others).append(item)
    return shown, Shelf(shown, earlier, others, aliases)


def hashes_of(arms: Sequence[str]) -> NDArray[np.uint64]:
    """Odd numbers, by which an arm's exploration noise follows its name, whatever its place or its rivals."""
    return np.fromiter((zlib.crc32(arm.encode(errors="replace")) for arm in arms), np.uint64, len(arms)) * 2 + 1


def document_of(item: Sellable) -> Document:
    if not (item.categories or item.tags or item.brand):
        return item.title or "", item.category or "", ""
    return item.title or "", item.category or "", " ".join([item.brand or "", *item.categories, *item.tags])


def _reads_alike(one: Sellable, other: Sellable) -> bool:
    return _TEXTS(one) == _TEXTS(other)


def _money(item: Sellable) -> tuple[int, int | None]:
    return item.price, item.cost


def _prices_and_costs(items: Sequence[Sellable]) -> tuple[NDArray[np.int64], Floats]:
    return np.array([item.price for item in items], np.int64), np.array([item.cost for item in items], np.float64)


class Layout:
    """Shelves that differ only in their vacancies share one, and so can share what is worked out from them."""


class Shelf:
    """One version of the catalog, which never changes. Prices are positive, in minor units.

    `with_changes` makes a shelf that shares most of this one. An item that goes off sale then leaves its place vacant
    until it returns, and a new or rewritten item gets a place at the end.

    >>> shelf = Shelf([Product("mug", 1250), Product("pot", 3900)])
    >>> later = shelf.with_changes([Product("mug", 1250, available=False), Product("spoon", 300)], [], {})
    >>> dict(shelf.places), sorted(later.places.items())
    ({'mug': 0, 'pot': 1}, [('pot', 1), ('spoon', 2)])
    """

    def __init__(
        self,
        items: Sequence[Sellable],
        earlier: "Shelf | None" = None,
        off_sale: Iterable[Sellable] = (),
        aliases: Mapping[str, str | None] | None = None,
    ) -> None:
        """Items that are `off_sale` are never shown, but a shopper may be viewing one."""
        self.items = list(items)
        self.ids = [item.id for item in items]
        self.arms = [item_arm(item_id) for item_id in self.ids]
        self.places: Mapping[str, int] = dict(zip(self.ids, range(len(items)), strict=True))
        """Of the items that are on sale."""
        self.reserved_places: Mapping[str, int] = self.places
        """The same as `places`, and for an item that went off sale, the vacant place to which it would return."""
        self.vacancies: Vacancies | None = None
        self._set_prices(*_prices_and_costs(items))
        self.typical_price = float(np.median(self.prices)) if items else 1.0
        self.titles: TitleIndex = TitleIndex(list(map(document_of, items)), earlier.titles if earlier else None)
        self._off_sale: Mapping[str, Sellable] = {item.id: item for item in off_sale}
        self._aliases = aliases or {}
        self._categories: dict[str, Ints] = {}
        self._category_numbers: dict[str, int] = {}
        self.main_categories = np.zeros(0, np.intp)
        """A number for each item's own `category`, and 0 for none."""
        self.audiences = np.zeros(0, np.uint8)
        """Each item's, as in `AUDIENCE_BITS`."""
        self.arm_hashes = hashes_of([])
        self._earlier_numbers: Mapping[Counters, Ints] = {}
        self._index_from(0)

    def with_changes(
        self, changed: Iterable[Sellable], deleted: Iterable[str], aliases: Mapping[str, str | None]
    ) -> "Shelf":
        """No item may come twice."""
        new, size = copy(self), len(self.items)
        new._aliases = aliases
        altered: dict[int, Sellable] = {}
        added: list[Sellable] = []
        off_sale: dict[str, Sellable | None] = dict.fromkeys(deleted)
        places: dict[str, int | None] = dict.fromkeys(off_sale)
        for item in changed:
            if not can_be_shown(item):
                off_sale[item.id], places[item.id] = item, None
            elif (place := self.reserved_places.get(item.id)) is not None and _reads_alike(item, self.items[place]):
                places[item.id] = place
                if item != self.items[place]:
                    altered[place] = item
            else:
                places[item.id] = size + len(added)
                added.append(item)
        # A change of stock, which is the usual one, is spared this copy.
        if altered or added:
            new.items = self.items + added
            for place, item in altered.items():
                new.items[place] = item
        new.places, new._off_sale = Overlay(self.places, places), Overlay(self._off_sale, off_sale)
        taken = [place for place in places.values() if place is not None]
        is_on_sale = np.ones(len(new.items), np.bool_)
        if self.vacancies is not None:
            is_on_sale[self.vacancies.places] = False
        is_on_sale[[self.reserved_places[item_id] for item_id in places if item_id in self.reserved_places]] = False
        is_on_sale[taken] = True
        new.vacancies = None if is_on_sale.all() else Vacancies(np.flatnonzero(~is_on_sale), is_on_sale)

        if added or any(_money(item) != _money(self.items[place]) for place, item in altered.items()):
            more = 0, len(new.items) - size
            prices, costs = np.pad(self.prices, more), np.pad(self.costs, more)
            prices[taken], costs[taken] = _prices_and_costs([new.items[place] for place in taken])
            new._set_prices(prices, costs)
        if added:
            new.ids = self.ids + [item.id for item in added]
            new.arms = self.arms + [item_arm(item.id) for item in added]
            new.reserved_places = Overlay(
                self.reserved_places, {item.id: place for place, item in enumerate(added, size)}
            )
            new.titles = self.titles.with_more(list(map(document_of, added)))
            new._earlier_numbers = self._numbers if len(self._numbers) else self._earlier_numbers
            new._index_from(size)
        return new

    def _set_prices(self, prices: NDArray[np.int64], costs: Floats) -> None:
        self.prices = prices
        self.log_prices = np.log(prices, dtype=np.float64)
        self.root_prices = np.sqrt(prices, dtype=np.float64)
        self.costs = costs
        """NaN where it is not known."""
        self._ranges: FIFOCache[Hashable, Ints] = FIFOCache(_RANGES_CACHED)
        self.layout = Layout()

    def _index_from(self, first: int) -> None:
        """Takes in the items from that place on. It replaces what it changes, since an earlier shelf may share it."""
        self.everything = np.arange(len(self.items))
        self.everything.flags.writeable = False
        self._numbers: WeakKeyDictionary[Counters, Ints] = WeakKeyDictionary()
        self._places_by_number: WeakKeyDictionary[Counters, Ints] = WeakKeyDictionary()
        bits = [AUDIENCE_BITS[audience_of_item(item)] for item in self.items[first:]]
        self.audiences = np.concatenate([self.audiences, np.array(bits, np.uint8)])
        self.arm_hashes = np.concatenate([self.arm_hashes, hashes_of(self.arms[first:])])
        by_spelling = defaultdict(list)
        for place, item in enumerate(self.items[first:], first):
            if item.category or item.categories:
                by_spelling[item.category, *item.categories].append(place)
        members: defaultdict[str, list[int]] = defaultdict(list)
        numbers = self._category_numbers = dict(self._category_numbers)
        self.main_categories = np.pad(self.main_categories, (0, len(self.items) - first))
        for (main, *further), places in by_spelling.items():
            if main:
                self.main_categories[places] = numbers.setdefault(category_key(main), len(numbers) + 1)
            for name in category_names(main, filter(None, further)):
                members[name] += places
        self._categories = self._categories | {
            name: np.concatenate([self._categories.get(name, NOWHERE), np.sort(places)])
            for name, places in members.items()
        }
        self.category_index = CategoryIndex(numbers)
        self.category_keys = ["", *numbers]
        """By their numbers."""

    def on_sale(self, places: Ints) -> Ints:
        return places if self.vacancies is None else places[self.vacancies.is_on_sale.take(places)]

    def find(self, item_id: str) -> Sellable | None:
        """The item, whether or not it is on sale."""
        place = self.places.get(item_id)
        return self._off_sale.get(item_id) if place is None else self.items[place]

    def places_of(self, names: Iterable[str]) -> list[int]:
        """The places of the items on sale that these ids or aliases name."""
        found = (self.places.get(name, self.places.get(self._aliases.get(name) or "")) for name in names)
        return [place for place in found if place is not None]

    def audience_of(self, item: Sellable) -> Audience:
        """For an item of this catalog. Working it out from its words again would take far longer."""
        place = self.places.get(item.id)
        return audience_of_item(item) if place is None else _AUDIENCES_BY_BIT[self.audiences.item(place)]

    def category_number(self, category: str | None) -> int:
        """As in `main_categories`, and -1 if no item on sale has it."""
        return self._category_numbers.get(category_key(category), -1) if category else -1

    def product_of(self, item: Sellable) -> int:
        """Its number among the `products` of the titles."""
        place = self.places.get(item.id)
        return self.titles.product_of(item.title or "") if place is None else self.titles.products.item(place)

    def members_of(self, category_number: int) -> Ints:
        """The items whose own `category` has that number."""
        places = self._categories.get(self.category_keys[max(category_number, 0)], NOWHERE)
        return places.compress(self.main_categories.take(places) == category_number)

    def are_in(self, places: Ints, category_numbers: Iterable[int]) -> NDArray[np.bool_]:
        return among(self.main_categories.take(places), np.array(sorted(category_numbers), np.intp))

    def eligible(
        self,
        exclude: Iterable[str] = (),
        only: Iterable[str] | None = None,
        category: str | None = None,
        *stacks: Sequence[Rate],
        ruling: Ruling = NO_RULES,
    ) -> Eligible:
        """The items that pass the filters and the rules, and whose price covers each stack of rates."""
        barred = [place for item_id in exclude if (place := self.places.get(item_id)) is not None]
        within = ruling.within
        name = category, tuple(map(tuple, filter(None, stacks))), within
        allowed = self._range(*name)
        if only is not None:
            listed = np.array(sorted({self.places[item_id] for item_id in only if item_id in self.places}), np.intp)
            allowed = listed[among(listed, allowed)]
        return Eligible(
            allowed,
            [*barred, *ruling.barred],
            whole_shelf=len(allowed) == len(self.items),
            name=name if only is None else None,
            mask=within.mask if within is not None and allowed is within.places else None,
            vacancies=self.vacancies,
        )

    def in_category(self, category: str) -> Ints:
        return self._categories.get(category_key(category), NOWHERE)

    def _range(self, category: str | None, stacks: tuple[tuple[Rate, ...], ...], within: Within | None) -> Ints:
        if within is not None and category is None and not stacks:
            return within.places
        allowed = self.everything if category is None else self.in_category(category)
        if not stacks and within is None:
            return allowed
        if (covering := self._ranges.get((category, stacks, within))) is None:
            covering = allowed if within is None else allowed[within.mask.take(allowed)]
            for rates in stacks:
                covering = covering[covers_commission(self.prices[covering], rates)]
            self._ranges[category, stacks, within] = covering
        return covering

    def numbers(self, counters: Counters) -> Ints:
        """Each item's column in `counters`."""
        numbers = self._numbers.get(counters)
        if numbers is None or len(numbers) < len(self.arms):
            numbers = self.number_more(counters, len(self.arms))
        return numbers

    def number_more(self, counters: Counters, most: int) -> Ints:
        """Works out so many more of `numbers`, and returns those known so far."""
        known = self._numbers.get(counters, self._earlier_numbers.get(counters, NOWHERE))
        more = counters.numbers(self.arms[len(known) : len(known) + most])
        numbers = self._numbers[counters] = np.concatenate([known, more])
        return numbers

    def items_in(self, counters: Counters, row: str) -> tuple[Ints, Floats, Floats]:
        """The places of the items that this row holds, with their two sums."""
        if (by_number := self._places_by_number.get(counters)) is None:
            own = self.numbers(counters)
            # The last entry stands for every arm that is numbered later.
            by_number = self._places_by_number[counters] = np.full(counters.arms_known + 1, -1)
            by_number[own] = self.everything
        numbers, bought, expected = counters.row(row)
        places = by_number.take(numbers, mode="clip")
        kept = places >= 0
        if self.vacancies is not None:
            kept &= self.vacancies.is_on_sale.take(places)
        return places[kept], bought[kept], expected[kept]
