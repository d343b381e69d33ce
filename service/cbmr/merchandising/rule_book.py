"""One version of a shop's rules, and what they come to for a request.

Most rules hold for a whole placement, whatever is viewed. Those are worked out once, into arrays over the shelf. A rule
that holds beside certain items is found through an index, and adds little to each request that it concerns.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.places import Within
from cbmr.learning.ruling import NO_RULES, Boosts, Ruling
from cbmr.learning.shelf import Sellable, Shelf
from cbmr.merchandising.matching import LISTS, ShelfIndex, folded, matches_item, names_of
from cbmr.merchandising.offer_rules import OfferRules
from cbmr.protocol.decision_log import LoggedRequest
from cbmr.protocol.items import category_key
from cbmr.protocol.rules import Match, Rule

# A rule that hides more items than this beside a viewed item gets a range of its own.
_MOST_BARRED = 50
_RANGES_BYTES = 128 * 1024 * 1024
_SETTINGS_KEPT = 64


class Applied(NamedTuple):
    ruling: Ruling = NO_RULES
    offers: OfferRules = OfferRules()


class _Setting(NamedTuple):
    """The rules of one placement and period, or of one path of partners, that hold whatever is viewed."""

    key: Hashable
    filters: list[Rule]
    factors: Floats | None
    raised: list[Ints]
    pins: list[Rule]
    offers: OfferRules


class RuleBook:
    def __init__(self, version: int, rules: Sequence[Rule]) -> None:
        """`rules` are those that hold in this version, the oldest first."""
        self.version, self.rules = version, rules
        self._turning_points = sorted({each for rule in rules for each in (rule.start, rule.until) if each is not None})
        self._placements = {rule.placement for rule in rules}
        self._partners = {rule.partner for rule in rules}
        self._by_viewed_name: defaultdict[tuple[str, str], list[Rule]] = defaultdict(list)
        self._for_any_viewed: list[Rule] = []
        for rule in rules:
            if rule.viewing is not None:
                key = next((key for key in LISTS if getattr(rule.viewing, key) is not None), None)
                for name in getattr(rule.viewing, key) if key else ():
                    self._by_viewed_name[key or "", name].append(rule)
                self._for_any_viewed += [rule] * (key is None)
        self._on: _OnShelf | None = None

    def apply(self, shelf: Shelf, request: LoggedRequest, at: int) -> Applied:
        if not self.rules and not request.hidden_categories:
            return Applied()
        on = self.on(shelf)
        setting = self._setting(on, request, at)
        viewed = None if request.path or request.context.item is None else shelf.find(request.context.item)
        beside = self._beside(viewed, request.placement, at) if viewed else []
        barred: list[int] = []
        wide, here, pins = [], [], []
        for rule in beside:
            places = on.places(rule)
            if rule.action == "hide" and len(places) <= _MOST_BARRED:
                barred += places.tolist()
            elif rule.action in ("hide", "only"):
                wide.append(rule)
            elif rule.action == "boost":
                here.append((places, rule.factor))
            elif rule.action == "pin":
                pins.append(rule)
        boosts = None
        if here or setting.factors is not None:
            boosts = Boosts(setting.factors, here, setting.raised + [places for places, factor in here if factor > 1])
        offers = setting.offers.with_more(beside)
        # A pin for this very item wins over one for a whole placement, and that over one for everywhere.
        pins = sorted(pins, key=lambda rule: rule.placement is None) + setting.pins
        ruling = Ruling(
            within=on.within(setting, wide, tuple(request.hidden_categories)),
            barred=barred,
            pins=[(rule.slot, on.pinned_places(rule)) for rule in pins if rule.slot < request.slots],
            boosts=boosts,
            offer_factor=offers.factor if offers.rules else None,
        )
        return Applied(ruling, offers)

    def on(self, shelf: Shelf) -> "_OnShelf":
        if self._on is None or self._on.shelf.layout is not shelf.layout:
            self._on = _OnShelf(shelf)
        return self._on

    def _beside(self, viewed: Sellable, placement: str | None, at: int) -> list[Rule]:
        if not self._by_viewed_name and not self._for_any_viewed:
            return []
        names = names_of(viewed)
        named = (rule for key in LISTS for name in names[key] for rule in self._by_viewed_name.get((key, name), ()))
        found = {rule.added: rule for rule in (*named, *self._for_any_viewed) if rule.placement in (None, placement)}
        return [
            rule
            for _, rule in sorted(found.items())
            if rule.holds_at(at) and rule.viewing is not None and matches_item(rule.viewing, names, viewed.price)
        ]

    def _setting(self, on: "_OnShelf", request: LoggedRequest, at: int) -> _Setting:
        placement = request.placement if request.placement in self._placements else None
        askers = frozenset(map(folded, request.path)) & self._partners if request.path else None
        key = bisect_right(self._turning_points, at), placement, askers
        if (setting := on.settings.get(key)) is None:
            rules = [
                rule
                for rule in self.rules
                if rule.viewing is None and rule.holds_at(at) and _concerns(rule, placement, askers)
            ]
            factors = on.factors([rule for rule in rules if rule.action == "boost"])
            setting = on.settings[key] = _Setting(
                key=key,
                filters=[rule for rule in rules if rule.action in ("hide", "only", "withhold")],
                factors=factors,
                raised=[] if factors is None else [np.flatnonzero(factors > 1)],
                pins=sorted((rule for rule in rules if rule.action == "pin"), key=lambda rule: rule.placement is None),
                offers=OfferRules().with_more(rules),
            )
        return setting


def _concerns(rule: Rule, placement: str | None, askers: frozenset[str | None] | None) -> bool:
    """A partner's request follows only `withhold`, and an own shopper's all other rules."""
    if askers is None:
        return rule.action != "withhold" and rule.placement in (None, placement)
    return rule.action == "withhold" and (rule.partner is None or rule.partner in askers)


class _OnShelf:
    """What has been worked out for one layout of the shelf. Its places include those that are vacant."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf, self.index = shelf, ShelfIndex(shelf)
        self.settings: LRUCache[Hashable, _Setting] = LRUCache(_SETTINGS_KEPT)
        self._places: dict[int, Ints] = {}
        self._viewed: dict[int, Ints] = {}
        self._pinned: dict[int, Ints] = {}
        self._ranges: LRUCache[Hashable, Within] = LRUCache(_RANGES_BYTES, lambda within: within.size_in_bytes)

    def places(self, rule: Rule) -> Ints:
        if (found := self._places.get(rule.added)) is None:
            found = self._places[rule.added] = self.index.places(rule.items)
        return found

    def viewed_places(self, rule: Rule) -> Ints:
        """Those beside which the rule holds."""
        if (found := self._viewed.get(rule.added)) is None:
            found = self._viewed[rule.added] = self.index.places(rule.viewing or Match())
        return found

    def pinned_places(self, rule: Rule) -> Ints:
        """In the order of the rule's ids, if it has any."""
        if (found := self._pinned.get(rule.added)) is None:
            found = self.places(rule)
            if (ids := rule.items.ids) is not None:
                found = np.array(sorted(found.tolist(), key=lambda place: ids.index(self.shelf.ids[place])), np.intp)
            self._pinned[rule.added] = found
        return found

    def factors(self, boosts: Sequence[Rule]) -> Floats | None:
        if not boosts:
            return None
        logs = np.zeros(len(self.shelf.ids))
        for rule in boosts:
            logs[self.places(rule)] += np.log(rule.factor)
        # Many boosts of one item would otherwise overflow.
        factors: Floats = np.exp(logs.clip(-50, 50))
        return factors

    def within(self, setting: _Setting, more: Sequence[Rule], hidden_categories: tuple[str, ...]) -> Within | None:
        if not (setting.filters or more or hidden_categories):
            return None
        key = setting.key, tuple(rule.added for rule in more), hidden_categories
        if (found := self._ranges.get(key)) is None:
            base = self.within(setting, (), ()) if more or hidden_categories else None
            mask = np.ones(len(self.shelf.ids), np.bool_) if base is None else base.mask.copy()
            for rule in more if more or hidden_categories else setting.filters:
                if rule.action == "only":
                    listed = np.zeros_like(mask)
                    listed[self.places(rule)] = True
                    mask &= listed
                else:
                    mask[self.places(rule)] = False
            if hidden_categories:
                mask[self.index.places(Match(categories=tuple(map(category_key, hidden_categories))))] = False
            found = self._ranges[key] = Within(mask)
        return found
