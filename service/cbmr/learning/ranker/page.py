"""What a page is about, and so which products the catalog alone allows on it. Orders can overrule these guesses."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.model import order_lessons, shopper_history
from cbmr.learning.model.counter_rows import RECENT, row_name
from cbmr.learning.model.counters import Counters
from cbmr.learning.places import Eligible
from cbmr.learning.ranker.complements import Complements
from cbmr.learning.ranker.demand import Demand
from cbmr.learning.requests import PolicyRequest, Worth
from cbmr.learning.ruling import Boosts
from cbmr.learning.shelf import AUDIENCE_BITS, Sellable, Shelf, document_of
from cbmr.learning.text.audiences import split_search
from cbmr.learning.text.title_matching import TextQuery
from cbmr.protocol.context import Kind
from cbmr.protocol.items import Audience

EVERY_AUDIENCE = sum(AUDIENCE_BITS.values())


class PageKey(NamedTuple):
    """All that a page knows of its request. Requests with equal keys can therefore share one page."""

    item: str | None
    query: str | None
    source: str
    """Empty for an own shopper."""
    told: tuple[str | None, int | None, Audience | None] | None
    """The category, price and audience of the item that a partner's shopper views."""
    kind: Kind
    slots: int
    eligible: Eligible
    boosts: Boosts | None
    narrowed: bool
    variety: float
    worth: Worth
    tells_demand: bool
    cart: tuple[str, ...]
    recent: tuple[str, ...]
    history_row: str | None
    """None unless this shopper has ordered before."""
    favourites: frozenset[int]
    """The places of further candidates, which sell well to shoppers with these features."""

    @classmethod
    def of(cls, request: PolicyRequest, counters: Counters, favourites: frozenset[int] = frozenset()) -> "PageKey":
        told, history = request.viewed, request.shopper and shopper_history.row_of(request.shopper)
        return cls(
            request.context.item,
            request.context.query,
            request.source,
            None if told is None else (told.category, told.price, told.audience),
            request.kind,
            request.slots,
            request.eligible,
            request.ruling.boosts,
            request.narrowed,
            request.variety,
            request.worth,
            request.tells_demand,
            tuple(request.cart),
            tuple(request.recent),
            history if history and counters.size(history) else None,
            favourites,
        )

    @property
    def is_personal(self) -> bool:
        """Whether other shoppers are unlikely to bring it."""
        return bool(self.cart or self.recent or self.history_row or self.eligible.name is None)


class Anchor(NamedTuple):
    """An item that the shopper is viewing, has in the cart, or viewed lately."""

    item_id: str
    pairs_row: str
    weight: float
    item: Sellable | None
    """None for a partner's item, or one that the catalog lacks."""


class Page:
    def __init__(self, key: PageKey, shelf: Shelf, counters: Counters, demand: Demand) -> None:
        self.key, self.shelf, self.counters, self.demand, self.config = key, shelf, counters, demand, demand.config
        self.viewed = None if key.source or key.item is None else shelf.find(key.item)
        """None if the shopper views no product of this catalog."""
        cart = [item for item in map(shelf.find, key.cart) if item is not None]
        self.held = [self.viewed, *cart] if self.viewed else cart
        """The own products that the shopper views or has in the cart."""
        self.products_held = {shelf.product_of(item) for item in self.held}
        self._read_subject(cart)
        self._read_anchors()
        self._read_words()
        self.complements: Complements | None = None
        """Given for `together` and for a cart's row, if the shopper's products have categories."""
        if self.held and (key.kind == "together" or (key.kind == "best" and key.item is None and not self.is_search)):
            self.complements = Complements(shelf, counters, demand, self.held) or None
        self.viewing_row = None if key.item is None else row_name(RECENT + "viewing", key.source, key.item)
        """Each arm's sales from slates beside this very item, against what was expected there."""
        self.asker_row = row_name(RECENT + "for", key.source) if key.source else None
        """The same, for the shoppers of the partner that asks."""

    def suits(self, places: NDArray[np.integer]) -> NDArray[np.bool_]:
        return self.has_audience_of(places) & (self.shelf.prices.take(places) <= self.price_limit)

    def has_audience_of(self, places: NDArray[np.integer]) -> NDArray[np.bool_]:
        return (self.shelf.audiences.take(places) & self.audiences).astype(np.bool_)

    def _read_subject(self, cart: list[Sellable]) -> None:
        key, viewed = self.key, self.viewed
        category, price, audience = key.told or (None, None, None)
        # Without a search, the query is the viewed product's title.
        typed = key.query if key.item is None or (viewed and key.query != viewed.title) else None
        named, search = split_search(key.query) if key.query and (typed or not viewed) else ("anyone", "")
        if named != "anyone" and not audience:
            audiences = _belonging_with([named])
        elif key.told is not None:
            audiences = _belonging_with([audience or "anyone"])
        else:
            audiences = _belonging_with(map(self.shelf.audience_of, [viewed] if viewed else cart))
        if typed and not search.strip():
            # A search for "mens" alone asks for men's products, and not for those that suit anyone.
            audiences = audiences if named == "anyone" else AUDIENCE_BITS[named]
            typed = None
        self.audiences = audiences
        """The sum of the `AUDIENCE_BITS` that belong here."""
        self.typed = search if typed else None
        """The shopper's search, without the words that name an audience."""
        self.is_search = bool(typed) and key.item is None
        """Whether the row answers that search, and does not stand beside a product."""

        title = None if typed else key.query
        if subject := viewed or (max(cart, key=lambda item: item.price) if cart and not self.is_search else None):
            title, category, price = subject.title, subject.category, subject.price
        self.title, self.category, self.price = title, category, price or None
        """Of the viewed product, which may be a partner's, or else of the cart's dearest."""
        self.price_limit = max(self.config.far_dearer * price, self.shelf.typical_price) if price else math.inf
        self.second_choice: Audience | None = None
        """An audience that is acceptable, but stands behind the others."""
        if self.is_search and named != "anyone":
            self.second_choice = "anyone"
        elif (price or self.is_search) and audiences == EVERY_AUDIENCE:
            # A product or a search that names no audience is far more often an adult's.
            self.second_choice = "children"

    def _read_anchors(self) -> None:
        key, shelf = self.key, self.shelf
        self.anchors: list[Anchor] = []
        if key.item is not None:
            # Another shop's ids may be the same as ours, and mean something else.
            name = row_name(key.source, key.item) if key.source else key.item
            self.anchors.append(Anchor(key.item, order_lessons.bought_with(name), 1.0, self.viewed))
        weights = dict.fromkeys(key.recent[: self.config.recent_items], self.config.recent_weight)
        weights |= dict.fromkeys(key.cart[-self.config.cart_items :], 1.0)
        self.anchors += [
            Anchor(item_id, order_lessons.bought_with(item_id), weight, shelf.find(item_id))
            for item_id, weight in weights.items()
            if item_id != key.item
        ]
        self.pairs = [shelf.items_in(self.counters, anchor.pairs_row)[:2] for anchor in self.anchors]
        """For each anchor, the places of the items bought with it, and how strongly."""
        paired = [name for anchor in self.anchors if anchor.item and anchor.weight == 1 for name in anchor.item.related]
        self.related = shelf.places_of(paired) if paired else []
        self.recent = shelf.places_of(key.recent) if key.recent else []

    def _read_words(self) -> None:
        shelf = self.shelf
        self.search = None if self.typed is None else shelf.titles.search(self.typed)
        self.texts: list[tuple[TextQuery, float]] = [
            (shelf.titles.query(*document_of(anchor.item)), anchor.weight) for anchor in self.anchors if anchor.item
        ]
        """All that candidates may resemble, each with its weight."""
        if self.search is not None:
            self.texts.append((self.search, 1.0))
        elif self.key.item is not None and self.viewed is None:
            # Of another shop's product we know only these. A title such as "Talan" would drown its category.
            self.texts += [(shelf.titles.query(text), 1.0) for text in (self.title, self.category) if text]
        self.categories = shelf.category_index.named_by(self.search.words) if self.search and self.is_search else set()
        """The numbers of those that the search names, or that are the same as the page's."""
        if self.category:
            self.categories = shelf.category_index.same_as(self.category) | {shelf.category_number(self.category)}


def _belonging_with(audiences: Iterable[Audience]) -> int:
    """A product for anyone belongs on every page, and every product on its page."""
    bits = {AUDIENCE_BITS[audience] for audience in audiences if audience != "anyone"}
    return sum(bits) + AUDIENCE_BITS["anyone"] if bits else EVERY_AUDIENCE
