"""Which items a selection names: one item, a partner's offer, or all on a shelf."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, reduce

import numpy as np

from cbmr.learning.arrays import Ints
from cbmr.learning.places import NOWHERE, among, distinct
from cbmr.learning.ruling import Priced
from cbmr.learning.shelf import Sellable, Shelf
from cbmr.protocol.items import category_names
from cbmr.protocol.rules import Match

LISTS = ("ids", "categories", "tags", "brands")


def folded(name: str) -> str:
    return name.strip().casefold()


def feature_text(value: str | bool | float) -> str:
    """A form or a command can give only text, so "5" stands for 5 and 5.0 too, and "true" for true."""
    return folded(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def names_of(item: Sellable) -> dict[str, set[str]]:
    """For each of `LISTS`, the values that name this item."""
    return {
        "ids": {item.id},
        "categories": category_names(item.category, item.categories),
        "tags": set(map(folded, item.tags)),
        "brands": {folded(item.brand)} if item.brand else set(),
    }


def _has_price_in_range(match: Match, price: int | None) -> bool:
    if match.min_price is None and match.max_price is None:
        return True
    return (
        price is not None and (match.min_price or 0) <= price and (match.max_price is None or price <= match.max_price)
    )


def _has_names(match: Match, names: Mapping[str, set[str]]) -> bool:
    return all((wanted := getattr(match, key)) is None or not names[key].isdisjoint(wanted) for key in LISTS)


def matches_item(match: Match, names: Mapping[str, set[str]], price: int) -> bool:
    """Takes an own item's `names_of`. It leaves out the comparisons with a viewed item."""
    return match.own and _has_names(match, names) and _has_price_in_range(match, price)


def may_be_of(match: Match, seller: str) -> bool:
    return match.sellers is None or folded(seller) in match.sellers


def matches_offer(match: Match, offer: Priced) -> bool:
    """A field that the offer lacks never matches, and offers have no tags or brand."""
    if not (may_be_of(match, offer.seller) and _has_price_in_range(match, offer.price)):
        return False
    categories = category_names(offer.category, ())
    return _has_names(match, {"ids": {offer.item_id or ""}, "categories": categories, "tags": set(), "brands": set()})


class ShelfIndex:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def places(self, match: Match) -> Ints:
        """The places of the matching items, in ascending order."""
        shelf = self._shelf
        if not match.own:
            return NOWHERE
        finders: dict[str, Callable[[str], Iterable[int]]] = {
            "ids": lambda name: [shelf.reserved_places[name]] if name in shelf.reserved_places else NOWHERE,
            "categories": shelf.in_category,
            "tags": lambda name: self._tags.get(name, NOWHERE),
            "brands": lambda name: self._brands.get(name, NOWHERE),
        }
        by_key = [
            distinct(np.concatenate([NOWHERE, *(np.asarray(find(name), np.intp) for name in names)]))
            for key, find in finders.items()
            if (names := getattr(match, key)) is not None
        ]
        found = reduce(lambda one, other: one[among(one, other)], by_key) if by_key else shelf.everything
        if match.min_price is not None:
            found = found[shelf.prices.take(found) >= match.min_price]
        if match.max_price is not None:
            found = found[shelf.prices.take(found) <= match.max_price]
        return found

    @cached_property
    def brand_numbers(self) -> tuple[Mapping[str, int], Ints]:
        """Each brand's number by its name, and the brand number of each place. 0 stands for no brand."""
        numbers, by_place = {}, np.zeros(len(self._shelf.items), np.intp)
        for number, (name, places) in enumerate(self._brands.items(), 1):
            numbers[name] = by_place[places] = number
        return numbers, by_place

    @cached_property
    def _tags(self) -> dict[str, list[int]]:
        return self._by_name(lambda item: item.tags)

    @cached_property
    def _brands(self) -> dict[str, list[int]]:
        return self._by_name(lambda item: (item.brand,) if item.brand else ())

    def _by_name(self, names: Callable[[Sellable], Iterable[str]]) -> dict[str, list[int]]:
        found = defaultdict(list)
        for place, item in enumerate(self._shelf.items):
            for name in names(item):
                found[folded(name)].append(place)
        return found
