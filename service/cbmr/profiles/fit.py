"""How well another shop's range fits this catalog, judged by the words of categories and titles.

A product of theirs suits a page of ours if it has the same audience, is not far dearer, and is related. One that goes
with ours, as bindings do with a snowboard, counts most. One of the same kind counts less, since it may take the sale.
The fit is the geometric mean of two shares: of our products that something of theirs suits, and of theirs that suit any
of ours. So one mug in a clothes shop does not make a pottery a good fit.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.shelf import Shelf
from cbmr.learning.text.audiences import audience_of, audience_of_item, split_search
from cbmr.learning.text.categories import ACCESSORY, product_types
from cbmr.learning.text.title_matching import usual_name
from cbmr.learning.text.variants import product_words
from cbmr.learning.text.words import words
from cbmr.protocol.items import Audience
from cbmr.protocol.profiles import CategoryRange, Profile, Sample

GOES_WITH, SAME_KIND, SAME_THEME = 1.0, 0.6, 0.3
# A larger catalog is judged by an even sample of this size.
_MOST_PRODUCTS = 300
_MOST_WORDS = 32
# A stranger's title or category is cut to this length where a sentence names it.
_LABEL_CHARS = 80
_GOOD_FIT, _SOME_FIT = 0.3, 0.13
# Shops of every trade use these.
_STOP_WORDS = frozenset(
    words(
        f"{ACCESSORY} and the for with und mit für pour avec les des para con per voor met van all new sale other misc "
        "default uncategorized uncategorised product item gift set kit pack series collection gear classic premium pro"
    )
)
# What follows these in a title says more about the product, and no longer what it is.
_DETAILS = re.compile(r"\s(?:[-–—/|]|with|in|mit|avec|con|met)\s|\s\(", re.IGNORECASE)


class Described(NamedTuple):
    """A product or a category, by its words."""

    title: str
    category: str
    """The last part of its path."""
    nouns: frozenset[str]
    """What it is: "boot" of "Snowboard Boots"."""
    title_nouns: frozenset[str]
    """What its title says that it is, such as a beanie among "Hats". It may be only a model's name."""
    kind: frozenset[str]
    """The nouns, and the other words of its category."""
    named: frozenset[str]
    """`kind`, and the words of its title."""
    all_words: frozenset[str]
    """`named`, and the words of the departments above its category."""
    price: int
    audience: Audience

    def label_beside(self, other: "Described") -> str:
        """Its category, unless only its title relates it to the other."""
        return self.category if self.category and (self.kind & other.all_words or not self.title) else self.title


class Fit(NamedTuple):
    score: float
    """From 0 to 1."""
    reasons: list[str]

    @property
    def verdict(self) -> str:
        if self.score >= _GOOD_FIT:
            return "good fit"
        return "some fit" if self.score >= _SOME_FIT else "little in common"


def _shortened(text: str) -> str:
    return text if len(text) <= _LABEL_CHARS else text[: _LABEL_CHARS - 1] + "…"


def category_label(path: str) -> str:
    """The last part of a category's path.

    >>> category_label("Winter > Snowboard Boots")
    'Snowboard Boots'
    """
    return _shortened(re.split("[>/]", path)[-1].strip())


def _keywords(found: Iterable[str]) -> frozenset[str]:
    """Leaves out sizes, model numbers and stop words, and gives synonyms one name."""
    kept = (word for word in found if not (word.isascii() and (len(word) < 3 or not word.isalpha())))
    return frozenset(map(usual_name, kept)) - _STOP_WORDS


def _described(title: str | None, category: str | None, price: int | None, audience: Audience) -> Described:
    types, name = product_types(category), split_search(title or "")[1]
    in_title = product_words(name, words(name)[:_MOST_WORDS])
    nouns = _keywords(product_type.noun for product_type in types)
    # A category such as "Accessories" or "Womens" does not say what the product is.
    last_part = category_label(category or "") if nouns or not title else ""
    title_nouns = _keywords(product_type.noun for product_type in product_types(_DETAILS.split(name)[0]))
    nouns = nouns or title_nouns
    kind = nouns | _keywords(word for product_type in types for word in product_type.words)
    named, in_path = kind | _keywords(in_title), _keywords(words(split_search(category or "")[1])[:_MOST_WORDS])
    label = _shortened(title or "")
    return Described(label, last_part, nouns, title_nouns, kind, named, named | in_path, price or 0, audience)


def _of_sample(sample: Sample) -> Described:
    audience = audience_of(sample.audience, sample.title, [sample.category])
    return _described(sample.title, sample.category, sample.price, audience)


def _of_category(category: CategoryRange) -> Described:
    return _described(None, category.name, category.min_price, audience_of(None, None, [category.name]))


class Fitter:
    def __init__(self, shelf: Shelf) -> None:
        on_sale = sorted((shelf.items[place] for place in shelf.places.values()), key=lambda item: item.category or "")
        step = max(1, math.ceil(len(on_sale) / _MOST_PRODUCTS))
        self.products = on_sale[::step]
        self._ours = [
            _described(item.title, item.category, item.price, audience_of_item(item)) for item in self.products
        ]
        self._typical_price, self._far_dearer = shelf.typical_price, RankerConfig().far_dearer
        self._by_word: dict[str, list[int]] = defaultdict(list)
        for number, ours in enumerate(self._ours):
            for word in ours.all_words:
                self._by_word[word].append(number)

    def may_stand_beside(self, number: int, sample: Sample) -> bool:
        """Whether the sample's audience and price suit the page of `products[number]`."""
        return self._is_acceptable(self._ours[number], _of_sample(sample))

    def strengths(self, sample: Sample) -> dict[int, float]:
        """How well it suits the pages of `products`, by their numbers. Those that it does not suit are left out."""
        return self._strengths(_of_sample(sample))

    def fit(self, profiles: Sequence[Profile]) -> Fit:
        """The fit of these shops' ranges, taken together."""
        best: dict[int, tuple[float, Described]] = {}
        theirs_that_suit = their_products = 0.0
        for profile in profiles:
            for count, examples in _groups(profile):
                strongest = 0.0
                for theirs in examples:
                    for number, strength in self._strengths(theirs).items():
                        strongest = max(strongest, strength)
                        if number not in best or strength > best[number][0]:
                            best[number] = strength, theirs
                theirs_that_suit += count * strongest
                their_products += count
        if not best:
            return Fit(0.0, [])
        our_share = sum(strength for strength, _ in best.values()) / len(self._ours)
        score = math.sqrt(our_share * theirs_that_suit / their_products)
        if score < _SOME_FIT:
            # Any two shops share a word or two by chance, so only what both sell is worth naming.
            best = {number: found for number, found in best.items() if found[0] == SAME_KIND}
        return Fit(score, self._reasons(best))

    def _is_acceptable(self, ours: Described, theirs: Described) -> bool:
        audiences = {ours.audience, theirs.audience} - {"anyone"}
        return len(audiences) < 2 and theirs.price <= max(self._far_dearer * ours.price, self._typical_price)

    def _strengths(self, theirs: Described) -> dict[int, float]:
        numbers = {number for word in theirs.all_words for number in self._by_word.get(word, ())}
        return {
            number: _strength(self._ours[number], theirs)
            for number in sorted(numbers)
            if self._is_acceptable(self._ours[number], theirs) and not _is_chance(self._ours[number], theirs)
        }

    def _reasons(self, best: dict[int, tuple[float, Described]]) -> list[str]:
        """Sentences on the relations that hold for most of our products. A shared theme is the last resort."""
        found: dict[float, Counter[str]] = defaultdict(Counter)
        for number, (strength, theirs) in best.items():
            ours = self._ours[number]
            verb = "would go with" if strength == GOES_WITH else "may suit"
            sentence = f"Their {theirs.label_beside(ours)} {verb} your {ours.label_beside(theirs)}."
            found[strength][_shared_kind(ours, theirs) if strength == SAME_KIND else sentence] += 1
        reasons = []
        strengths = (found.keys() - {SAME_THEME}) or found.keys()
        for strength in sorted(strengths, key=lambda strength: -strength * found[strength].total()):
            first = [text for text, _ in found[strength].most_common(3)]
            reasons.append(f"You both sell {', '.join(first)}." if strength == SAME_KIND else first[0])
        return reasons


def _is_chance(ours: Described, theirs: Described) -> bool:
    """Whether they share just one adjective of their titles, as a leather glove and a leather saddle do."""
    shared = ours.all_words & theirs.all_words
    adjectives = (product.named - product.kind - product.title_nouns for product in (ours, theirs))
    return len(shared) == 1 and all(shared <= of_one for of_one in adjectives)


def _shared_nouns(ours: Described, theirs: Described) -> frozenset[str]:
    return (ours.nouns | ours.title_nouns) & theirs.nouns or ours.nouns & theirs.title_nouns


def _shared_kind(ours: Described, theirs: Described) -> str:
    """What both are, in the spelling of a category or title: "Boots" for "Snowboard Boots" and "Hiking boot"."""
    if ours.kind == theirs.kind and (label := ours.category or theirs.category):
        return label
    written, shared = f"{ours.category} {theirs.category} {ours.title}".split(), _shared_nouns(ours, theirs)
    return next((word for word in written if _keywords(words(word)) & shared), ours.category or ours.title)


def _strength(ours: Described, theirs: Described) -> float:
    """How closely two products are related, given that they share a word."""
    if ours.nouns & theirs.nouns:
        # Ski boots and snowboard boots are not for the same shoppers.
        our_purpose, their_purpose = ours.kind - ours.nouns, theirs.kind - theirs.nouns
        return SAME_THEME if our_purpose and their_purpose and our_purpose.isdisjoint(their_purpose) else SAME_KIND
    if _shared_nouns(ours, theirs):
        return SAME_KIND
    return GOES_WITH if ours.kind & theirs.named or theirs.kind & ours.named else SAME_THEME


def _groups(profile: Profile) -> list[tuple[int, list[Described]]]:
    """Each category, with its number of products and with its samples. A sample outside of them counts as one."""
    groups = {category.name: (category.products, [_of_category(category)]) for category in profile.categories}
    others = []
    for sample in profile.samples:
        if sample.category in groups:
            groups[sample.category][1].append(_of_sample(sample))
        else:
            others.append((1, [_of_sample(sample)]))
    return [*groups.values(), *others]
