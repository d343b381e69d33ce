"""One version of a shop's rules, and what they come to for a request.

Most rules hold for a whole placement, whatever the page. Those are worked out once, into arrays over the shelf. A rule
that depends on the page adds little to each request that it concerns. What a relative rule selects is kept for each
category, brand, audience or price that it has been compared with.
"""

import hashlib
from bisect import bisect_right
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.places import Within, among
from cbmr.learning.ruling import NO_RULES, Boosts, Ruling
from cbmr.learning.shelf import Shelf
from cbmr.protocol.decision_log import LoggedRequest
from cbmr.protocol.items import category_key
from cbmr.protocol.rules import Match, Rule
from cbmr.rules.comparing import Reference, places_that_compare
from cbmr.rules.matching import PageRules, depends_on_page
from cbmr.rules.offer_rules import OfferRules
from cbmr.rules.selections import ShelfIndex, folded

# If a page's rule hides more items than this, the remaining items are worked out once and cached.
_MOST_BARRED = 50
_RANGES_BYTES = 128 * 1024 * 1024
_COMPARED_BYTES = 64 * 1024 * 1024
_SETTINGS_KEPT = 64


class Applied(NamedTuple):
    ruling: Ruling = NO_RULES
    offers: OfferRules = OfferRules()


class _Setting(NamedTuple):
    """The rules of one placement and period, or of one path of partners, that hold whatever the page."""

    key: Hashable
    filters: list[Rule]
    factors: Floats | None
    raised: dict[Hashable, Ints]
    pins: list[Rule]
    offers: OfferRules
    narrowed: bool


def precedence(pin: Rule) -> tuple[int, ...]:
    """The lowest wins: a pin for a viewed item, for a cart, for some shoppers, for a placement, and then the older."""
    return *(condition is None for condition in (pin.viewing, pin.cart, pin.features, pin.placement)), pin.added


class RuleBook:
    """Turns rules into a `Ruling` on own items, which a policy reads, and into `OfferRules` on partners' offers.

    >>> from cbmr.learning.shelf import Product
    >>> shelf = Shelf([Product("mug", 1250), Product("pot", 3900)])
    >>> book = RuleBook(1, [Rule(added=1, action="pin", items=Match(ids=("pot",)), slot=0)])
    >>> ruling = book.apply(shelf, LoggedRequest(slots=2), at=0).ruling
    >>> [(slot, [shelf.ids[place] for place in places]) for slot, places in ruling.pins]
    [(0, ['pot'])]
    """

    def __init__(self, version: int, rules: Sequence[Rule]) -> None:
        """`rules` are those that hold in this version, the oldest first."""
        self.version, self.rules = version, rules
        self._turning_points = sorted(
            {moment for rule in rules for moment in (rule.start, rule.until) if moment is not None}
        )
        self._placements = {rule.placement for rule in rules}
        self._partners = {rule.partner for rule in rules}
        self._page_rules = PageRules(rules)
        self._on: _OnShelf | None = None

    def apply(self, shelf: Shelf, request: LoggedRequest, at: int) -> Applied:
        if not (self.rules or request.hidden_categories or request.asked_categories):
            return Applied()
        on = self.on(shelf)
        setting = self._setting(on, request, at)
        on_page, reference = self._page_rules.holding(shelf, request, at)
        barred: list[int] = []
        wide, pins = [], []
        here: dict[Hashable, tuple[Ints, float]] = {}
        for rule in on_page:
            if rule.action == "only":
                wide.append(rule)
            elif rule.action == "hide":
                if len(places := on.places(rule, reference)) <= _MOST_BARRED:
                    barred += places.tolist()
                else:
                    wide.append(rule)
            elif rule.action == "boost":
                compared = reference.read_by(rule.items) if reference and rule.items.is_relative else None
                here[self, rule.added, compared] = on.places(rule, reference), rule.factor
            elif rule.action == "pin":
                pins.append(rule)
        boosts = None
        if here or setting.factors is not None:
            raised = setting.raised | {name: places for name, (places, factor) in here.items() if factor > 1}
            boosts = Boosts((self, setting.key, *here), setting.factors, list(here.values()), raised)
        offers = setting.offers.with_more(on_page, reference)
        pins = sorted(pins + setting.pins, key=precedence) if pins else setting.pins
        within = on.narrowed(setting, wide, reference) if wide else on.within(setting)
        if request.hidden_categories or request.asked_categories:
            within = on.for_partner(setting, request.hidden_categories, request.asked_categories)
        ruling = Ruling(
            within=within,
            barred=barred,
            pins=[(rule.slot, on.pinned_places(rule, reference)) for rule in pins if rule.slot < request.slots],
            boosts=boosts,
            offer_factor=offers.factor if offers.rules else None,
            narrowed=setting.narrowed or any(rule.action == "only" for rule in wide),
            asked=offers.asked(),
        )
        return Applied(ruling, offers)

    def on(self, shelf: Shelf) -> "_OnShelf":
        if self._on is None or self._on.shelf.layout is not shelf.layout:
            self._on = _OnShelf(shelf)
        return self._on

    def _setting(self, on: "_OnShelf", request: LoggedRequest, at: int) -> _Setting:
        placement = request.placement if request.placement in self._placements else None
        askers = frozenset(map(folded, request.path)) & self._partners if request.path else None
        key = bisect_right(self._turning_points, at), placement, askers
        if (setting := on.settings.get(key)) is None:
            rules = [
                rule
                for rule in self.rules
                if not depends_on_page(rule) and rule.holds_at(at) and _concerns(rule, placement, askers)
            ]
            factors = on.factors([rule for rule in rules if rule.action == "boost"])
            setting = on.settings[key] = _Setting(
                key=key,
                filters=[rule for rule in rules if rule.action in ("hide", "only", "withhold")],
                factors=factors,
                raised={} if factors is None else {(self, key): np.flatnonzero(factors > 1)},
                pins=sorted((rule for rule in rules if rule.action == "pin"), key=precedence),
                offers=OfferRules().with_more(rules),
                narrowed=any(rule.action == "only" for rule in rules),
            )
        return setting


def _concerns(rule: Rule, placement: str | None, askers: frozenset[str | None] | None) -> bool:
    """Only `withhold` rules apply to a partner's request. All other rules apply to the shop's own shoppers."""
    if askers is None:
        return rule.action != "withhold" and rule.placement in (None, placement)
    return rule.action == "withhold" and (rule.partner is None or rule.partner in askers)


class _OnShelf:
    """What has been worked out for one layout of the shelf. Its places include those that are vacant."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf, self.index = shelf, ShelfIndex(shelf)
        self.settings: LRUCache[Hashable, _Setting] = LRUCache(_SETTINGS_KEPT)
        self._places: dict[int, Ints] = {}
        self._awaited: dict[Match, Ints] = {}
        self._pinned: dict[int, Ints] = {}
        self._compared: LRUCache[Hashable, Ints] = LRUCache(_COMPARED_BYTES, lambda places: places.nbytes + 1000)
        self._ranges: LRUCache[Hashable, Within] = LRUCache(_RANGES_BYTES, lambda within: within.size_in_bytes)

    def places(self, rule: Rule, reference: Reference | None = None) -> Ints:
        """The places that the rule selects, ascending. Without a reference, its comparisons are left out."""
        if (found := self._places.get(rule.added)) is None:
            found = self._places[rule.added] = self.index.places(rule.items)
        if reference is None or not rule.items.is_relative:
            return found
        key = rule.added, reference.read_by(rule.items)
        if (compared := self._compared.get(key)) is None:
            compared = self._compared[key] = places_that_compare(rule.items, reference, found, self.shelf, self.index)
        return compared

    def awaited_places(self, condition: Match) -> Ints:
        """Those that a rule's `viewing` or `cart` selects."""
        if (found := self._awaited.get(condition)) is None:
            found = self._awaited[condition] = self.index.places(condition)
        return found

    def pinned_places(self, rule: Rule, reference: Reference | None) -> Ints:
        """The places that a pin selects, in the order of the rule's ids if it has any."""
        if (ids := rule.items.ids) is None:
            return self.places(rule, reference)
        if (found := self._pinned.get(rule.added)) is None:
            in_order = sorted(self.places(rule).tolist(), key=lambda place: ids.index(self.shelf.ids[place]))
            found = self._pinned[rule.added] = np.array(in_order, np.intp)
        return found[among(found, self.places(rule, reference))] if rule.items.is_relative else found

    def factors(self, boosts: Sequence[Rule]) -> Floats | None:
        if not boosts:
            return None
        logs = np.zeros(len(self.shelf.ids))
        for rule in boosts:
            logs[self.places(rule)] += np.log(rule.factor)
        # Many boosts of one item would otherwise overflow.
        factors: Floats = np.exp(logs.clip(-50, 50))
        return factors

    def within(self, setting: _Setting) -> Within | None:
        if not setting.filters:
            return None
        if (found := self._ranges.get(setting.key)) is None:
            everything = np.ones(len(self.shelf.ids), np.bool_)
            found = self._ranges[setting.key] = Within(self._filtered(everything, setting.filters, None))
        return found

    def narrowed(self, setting: _Setting, rules: Sequence[Rule], reference: Reference | None) -> Within:
        """What is left by the setting and by these further rules of a page."""
        key = setting.key, tuple((rule.added, reference and reference.read_by(rule.items)) for rule in rules)
        if (found := self._ranges.get(key)) is None:
            found = self._ranges[key] = Within(self._filtered(self._mask(setting), rules, reference))
        return found

    def for_partner(self, setting: _Setting, hidden: Sequence[str], asked: Sequence[str]) -> Within:
        """What is left by the setting and by the categories that a partner does not want, or wants alone."""
        # A partner's lists may be long, and the cache does not count the size of its keys.
        key = setting.key, hashlib.sha256(repr((hidden, asked)).encode()).digest()
        if (found := self._ranges.get(key)) is None:
            mask = self._mask(setting)
            if asked:
                mask &= self._marked(self._in_categories(asked))
            mask[self._in_categories(hidden)] = False
            found = self._ranges[key] = Within(mask)
        return found

    def _in_categories(self, names: Sequence[str]) -> Ints:
        return self.index.places(Match(categories=tuple(set(map(category_key, names)))))

    def _mask(self, setting: _Setting) -> NDArray[np.bool_]:
        within = self.within(setting)
        return np.ones(len(self.shelf.ids), np.bool_) if within is None else within.mask.copy()

    def _marked(self, places: Ints) -> NDArray[np.bool_]:
        mask = np.zeros(len(self.shelf.ids), np.bool_)
        mask[places] = True
        return mask

    def _filtered(
        self, mask: NDArray[np.bool_], rules: Sequence[Rule], reference: Reference | None
    ) -> NDArray[np.bool_]:
        for rule in rules:
            if rule.action == "only":
                mask &= self._marked(self.places(rule, reference))
            else:
                mask[self.places(rule, reference)] = False
        return mask
