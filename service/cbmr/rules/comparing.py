"""Relative selections: `same`, `different` and the price ratios, for own items and for offers."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.arrays import Ints
from cbmr.learning.ruling import Priced
from cbmr.learning.shelf import AUDIENCE_BITS, Sellable, Shelf
from cbmr.learning.text.audiences import audience_of, audience_of_item
from cbmr.learning.text.categories import is_named_by, same_category
from cbmr.learning.text.words import words
from cbmr.protocol.items import Audience, category_key
from cbmr.protocol.rules import Match, Trait
from cbmr.rules.selections import ShelfIndex, folded


class Reference(NamedTuple):
    """The item that a relative selection compares with: the viewed one, or else the cart's dearest."""

    category: str | None
    brand: str | None
    audience: Audience
    price: int

    @classmethod
    def of(cls, item: Sellable) -> "Reference":
        return cls(item.category, folded(item.brand or ""), audience_of_item(item), item.price)

    def has_all_for(self, match: Match) -> bool:
        """Whether this item has every trait that `match` compares. The audience "anyone" has no opposite."""
        return (
            all(getattr(self, trait) for trait in match.traits)
            and not (self.audience == "anyone" and "audience" in match.different)
            and not (self.price <= 0 and match.has_price_ratio)
        )

    def read_by(self, match: Match) -> tuple[object, ...]:
        """The values that `match` compares, as a cache key: references that share them select the same items."""
        return *(getattr(self, trait) for trait in match.traits), match.has_price_ratio and self.price

    def price_range(self, match: Match) -> tuple[int, float]:
        """Both ends are included. It takes the ratios as they were written, so that 1.1 times 10.00 is 11.00."""
        least, most = match.min_price_ratio or 0, match.max_price_ratio
        return (
            math.ceil(self.price * Fraction(str(least))),
            math.inf if most is None else math.floor(self.price * Fraction(str(most))),
        )


def places_that_compare(match: Match, reference: Reference, places: Ints, shelf: Shelf, index: ShelfIndex) -> Ints:
    """Those of `places` that the relative keys select. Within one shop, a category is the same if its whole path is."""

    def of_places(values: NDArray[Any]) -> NDArray[Any]:
        return values if len(places) == len(values) else values.take(places)

    def numbers(trait: Trait) -> tuple[NDArray[Any], int]:
        """The trait as a number: for each item on the shelf, and for the reference."""
        if trait == "category":
            return shelf.main_categories, shelf.category_number(reference.category)
        if trait == "brand":
            by_name, by_place = index.brand_numbers
            return by_place, by_name.get(reference.brand or "", -1)
        return shelf.audiences, AUDIENCE_BITS[reference.audience]

    kept = np.ones(len(places), np.bool_)
    for trait in match.traits:
        by_place, number = numbers(trait)
        kept &= (of_places(by_place) == number) == (trait in match.same)
    if "audience" in match.different:
        kept &= of_places(shelf.audiences) != AUDIENCE_BITS["anyone"]
    if match.has_price_ratio:
        (least, most), prices = reference.price_range(match), of_places(shelf.prices)
        kept &= (least <= prices) & (prices <= most)
    return places.compress(kept)


def offer_compares(match: Match, reference: Reference, offer: Priced, title: str | None) -> bool:
    """Whether the offer passes the comparisons. A trait that neither its fields nor its title give fails them."""
    if match.has_price_ratio:
        least, most = reference.price_range(match)
        if offer.price is None or not least <= offer.price <= most:
            return False
    return all(_is_same(trait, reference, offer, title) is (trait in match.same) for trait in match.traits)


def _is_same(trait: Trait, reference: Reference, offer: Priced, title: str | None) -> bool | None:
    """None if it is neither the same nor different."""
    if trait == "category" and offer.category:
        is_spelt_alike = category_key(offer.category) == category_key(reference.category or "")
        return is_spelt_alike or same_category(offer.category, reference.category)
    if trait == "category":
        return is_named_by(reference.category, words(title or "")) or None
    if trait == "audience" and (offer.audience or title):
        audience = audience_of(offer.audience, title, (offer.category,))
        return None if audience == "anyone" != reference.audience else audience == reference.audience
    return None
