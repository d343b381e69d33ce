"""This seller's profile.

Its categories and the choice of its samples are fixed when the owner publishes it, so no product appears that the owner
has not seen there. A sample follows the catalog, and drops out while it is off sale or withheld. Samples are not chosen
by their sales, which no stranger is to learn.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from cbmr import limits, times
from cbmr.errors import Invalid
from cbmr.learning.text.audiences import audience_of_item
from cbmr.money.commission import priced
from cbmr.partners.acceptances import own_party
from cbmr.protocol import profiles
from cbmr.protocol.contracts import Terms
from cbmr.protocol.items import StoredItem
from cbmr.protocol.profiles import CategoryRange, Profile, ProfileChoices, Sample, SignedProfile, StoredProfile
from cbmr.rules.current import rule_book_of
from cbmr.store import directory
from cbmr.store.transaction import Transaction
from cbmr.store.worker.cache import Snapshot
from cbmr.store.worker.identity import Shop
from cbmr.store.worker.storage import Storage


class Draft(NamedTuple):
    stored: StoredProfile
    profile: SignedProfile


class OwnProfile:
    def __init__(self, shop: Shop, storage: Storage) -> None:
        self._shop, self._storage = shop, storage

    @property
    def choices(self) -> ProfileChoices:
        """What the owner chose when last publishing, even if the profile has been withdrawn since."""
        stored = self._storage.cache.directory.profile
        return stored.choices if stored else ProfileChoices()

    def published(self) -> SignedProfile | None:
        snapshot = self._storage.cache.snapshot()
        stored = snapshot.directory.profile
        return self._shown(stored, snapshot) if stored and stored.is_published else None

    async def draft(self, choices: ProfileChoices) -> Draft:
        """Exactly what publishing these choices would show."""
        snapshot = self._storage.cache.snapshot()
        terms = choices.terms and priced(choices.terms, self._shop.currency)
        choices = choices.model_copy(update={"terms": terms, "lists": list(dict.fromkeys(choices.lists))})
        withheld = _withheld(snapshot)
        groups = await asyncio.to_thread(_by_category, snapshot, withheld)
        named = [(name, items) for name, items in groups if name][: limits.PROFILE_CATEGORIES]
        stored = StoredProfile(
            choices=choices,
            categories=[_range(name, items, bool(terms and terms.hide_prices)) for name, items in named],
            sample_ids=_sample_ids(choices, [items for _, items in groups], snapshot, withheld),
            is_published=True,
        )
        profile = self._shown(stored, snapshot)
        if len(profile.model_dump_json().encode()) > limits.PARTNER_REPLY_BYTES:
            raise Invalid(
                f"lists: the profile would be over {limits.PARTNER_REPLY_BYTES} bytes, and nobody would read it"
            )
        return Draft(stored, profile)

    async def publish(self, draft: Draft) -> SignedProfile:
        await self._storage.write(lambda tx: directory.save_profile(tx, draft.stored))
        return draft.profile

    async def withdraw(self) -> bool:
        """Returns whether it was published."""
        return await self._storage.write(_withdraw)

    async def current(self, terms: Terms | None = None) -> SignedProfile:
        """The published profile. Without one, a draft that hides what these terms hide: prices, or products."""
        bare = self.choices.model_copy(update={"terms": terms, "lists": [], "samples": []})
        return self.published() or (await self.draft(bare)).profile

    async def for_application(self, theirs: Profile) -> Profile:
        """What goes with an application to that seller."""
        own_terms = self.choices.terms if self.published() else None
        return Profile(**dict(await self.current(theirs.terms)) | {"terms": own_terms})

    def _shown(self, stored: StoredProfile, snapshot: Snapshot) -> SignedProfile:
        known, terms, withheld = snapshot.directory, stored.choices.terms, _withheld(snapshot)
        places = (snapshot.catalog.shelf.places.get(item_id) for item_id in stored.sample_ids)
        items = [snapshot.catalog.at(place) for place in places if place is not None and place not in withheld]
        name = known.preferences.shop_name or self._shop.name[: limits.SHOP_NAME_CHARS]
        profile = Profile(
            **dict(own_party(self._shop, known)) | {"name": name, "ships_to": stored.choices.ships_to},
            terms=terms,
            categories=stored.categories,
            samples=[_sample(item, bool(terms and terms.hide_prices)) for item in items],
            lists=stored.choices.lists,
        )
        return profiles.signed(profile, known.signer)


def _withdraw(tx: Transaction) -> bool:
    stored = directory.me(tx.connection).stored_profile()
    if stored is None or not stored.is_published:
        return False
    directory.save_profile(tx, stored.model_copy(update={"is_published": False}))
    return True


def _withheld(snapshot: Snapshot) -> set[int]:
    """The places of the items that are withheld from any partner, since that partner can read the profile too."""
    book, now = rule_book_of(snapshot.directory), times.now()
    rules = (rule for rule in book.rules if rule.action == "withhold" and rule.holds_at(now))
    return {place for rule in rules for place in book.on(snapshot.catalog.shelf).places(rule).tolist()}


def _by_category(snapshot: Snapshot, withheld: set[int]) -> list[tuple[str, list[StoredItem]]]:
    """The largest category first, and in each the cheapest item first."""
    groups = defaultdict(list)
    for place in snapshot.catalog.shelf.places.values():
        if place not in withheld:
            item = snapshot.catalog.at(place)
            groups[item.category or ""].append(item)
    for items in groups.values():
        items.sort(key=lambda item: (item.price, item.id))
    return sorted(groups.items(), key=lambda group: (-len(group[1]), group[0]))


def _range(name: str, items: Sequence[StoredItem], hides_prices: bool) -> CategoryRange:
    least, most = (None, None) if hides_prices else (items[0].price, items[-1].price)
    return CategoryRange(name=name, products=len(items), min_price=least, max_price=most)


def _sample_ids(
    choices: ProfileChoices, groups: Sequence[Sequence[StoredItem]], snapshot: Snapshot, withheld: set[int]
) -> list[str]:
    if choices.terms and choices.terms.regulator:
        if choices.samples:
            raise Invalid("samples: sealed terms keep your products from partners, so the profile shows none")
        return []
    for name in choices.samples:
        item = snapshot.catalog.find(name)
        place = item and snapshot.catalog.shelf.places.get(item.id)
        if place is None or place in withheld:
            raise Invalid(f"samples: {name!r} is not in the catalog, not on sale, or withheld by a rule")
    return list(dict.fromkeys(snapshot.catalog.ids(choices.samples))) or _typical(groups)


def _typical(groups: Sequence[Sequence[StoredItem]]) -> list[str]:
    """Shares the samples among the categories by their sizes, and spreads each one's over its range of prices.

    The sharing is Sainte-Laguë's, as for seats in a parliament. Items with a picture are preferred.
    """
    groups = [[item for item in items if item.image_url] or items for items in groups[: limits.PROFILE_SAMPLES]]
    turns = sorted(
        ((2 * taken + 1) / len(items), number)
        for number, items in enumerate(groups)
        for taken in range(min(len(items), limits.PROFILE_SAMPLES))
    )
    counts = Counter(number for _, number in turns[: limits.PROFILE_SAMPLES])
    return [item.id for number, items in enumerate(groups) for item in _evenly_spaced(items, counts[number])]


def _evenly_spaced(items: Sequence[StoredItem], count: int) -> list[StoredItem]:
    """The middle item of each of `count` equal parts."""
    return [items[(2 * part + 1) * len(items) // (2 * count)] for part in range(count)]


def _sample(item: StoredItem, hides_price: bool) -> Sample:
    return Sample(
        item_id=item.id,
        title=item.title,
        price=None if hides_price else item.price,
        url=item.url,
        image_url=item.image_url,
        category=item.category,
        audience=audience_of_item(item),
    )
