"""Finds other sellers through a directory, and shows what a contract with one would bring. Nothing of ours is sent."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from cbmr import times
from cbmr.errors import Invalid
from cbmr.partners.contract_views import ContractView
from cbmr.partners.http.calls import Transport
from cbmr.profiles import reading
from cbmr.profiles.fit import Fit, Fitter, category_label
from cbmr.profiles.previews import PagePreview, pages_with
from cbmr.profiles.reading import Unread
from cbmr.protocol.contracts import Terms
from cbmr.protocol.profiles import CategoryRange, Profile, Sample
from cbmr.store import applications
from cbmr.store.worker.identity import Shop
from cbmr.store.worker.storage import Storage
from cbmr.storefront.recommend.service import Recommender

Standing = Literal["open", "partner", "applied", "by invite", "directory", "other currency"]
# Of the shops behind a hub, a preview shows those that fit best.
_MEMBERS_SHOWN = 5
_CATEGORIES_NAMED = 4


class FoundSeller(BaseModel):
    seller: str
    name: str
    url: str
    fit: float = Field(
        description="From 0 to 1: how well its range suits this catalog. It is 0 with no currency or country in common."
    )
    verdict: str
    reasons: list[str]
    standing: Standing = Field(description="`open` takes an application from this seller.")
    currency: str
    ships_to: list[str] = Field(description="Empty for everywhere.")
    terms: Terms | None = Field(description="Its standing terms, from this seller's side.")
    categories: list[CategoryRange]
    samples: list[Sample]
    lists: int = Field(description="How many other profiles it lists.")

    @property
    def sells(self) -> str:
        """Its largest categories in a sentence, each by the last part of its path."""
        names = list(dict.fromkeys(category_label(category.name) for category in self.categories))
        more = " and more" if len(names) > _CATEGORIES_NAMED else ""
        return f"Sells {', '.join(names[:_CATEGORIES_NAMED])}{more}." if names else ""


class Search(NamedTuple):
    directory: Profile
    sellers: list[FoundSeller]
    """The best fit first."""
    unread: list[Unread]
    is_own: bool
    """Whether the directory is this seller's own profile."""

    @property
    def why_empty(self) -> str:
        who = "That is your own profile, and it" if self.is_own else self.directory.name
        return f"{who} lists no other shop that could be read." if self.unread else f"{who} lists no other shop."


class Prospect(NamedTuple):
    """Another seller, as it would appear on this shop's pages."""

    profile: Profile
    found: FoundSeller
    pages: list[PagePreview]
    why_no_pages: str | None

    @property
    def caveat(self) -> str | None:
        if self.pages and not any(page.is_related for page in self.pages):
            return "No sample here is related to the viewed product, so this shows only how its offers would look."
        return None


def _best_first(seller: FoundSeller) -> tuple[bool, float, str, str]:
    return seller.standing == "other currency", -seller.fit, seller.name, seller.url


class Finder:
    def __init__(self, shop: Shop, storage: Storage, transport: Transport, recommender: Recommender) -> None:
        self._shop, self._storage, self._transport, self._recommender = shop, storage, transport, recommender

    async def find(self, url: str) -> Search:
        """Reads that profile and those that it lists, but not their lists in turn."""
        first = await reading.read(self._transport, url)
        listed, unread = await self._listed_by(first)
        listed = [profile for profile in listed if profile.url != first.url]
        is_seller = not first.is_directory and not self._is_own(first)

        def ranked() -> list[FoundSeller]:
            fitter = Fitter(self._storage.cache.catalog.shelf)
            found = [self._found(profile, fitter.fit([profile])) for profile in listed]
            if is_seller:
                found.append(self._found(first, fitter.fit(self._tradable(listed) if first.is_hub else [first])))
            return sorted(found, key=_best_first)

        return Search(first, await asyncio.to_thread(ranked), unread, self._is_own(first))

    async def read(self, url: str) -> Profile:
        return await reading.read(self._transport, url)

    async def prospect(self, profile: Profile, terms: Terms | None = None) -> Prospect:
        """`terms` are from this seller's side. They default to the profile's standing terms."""
        terms = terms or (profile.terms and profile.terms.mirrored())
        owners = self._tradable((await self._listed_by(profile))[0] if profile.is_hub else [profile])
        snapshot = self._storage.cache.snapshot()
        fitter = await asyncio.to_thread(Fitter, snapshot.catalog.shelf)
        found = self._found(profile, await asyncio.to_thread(fitter.fit, owners))
        owners = await asyncio.to_thread(sorted, owners, key=lambda owner: -fitter.fit([owner]).score)
        del owners[_MEMBERS_SHOWN:]
        if profile.currency != self._shop.currency.code:
            why = f"It sells in {profile.currency}, and partners must use the same currency."
        elif terms is not None and terms.earn is None:
            why = "Under these terms it shows your products, and you show none of its own."
        elif not any(owner.samples for owner in owners):
            why = "Its profile has no sample products."
        elif not fitter.products:
            why = "You have no products on sale, and so no pages to show its products on."
        elif pages := pages_with(owners, fitter, self._recommender, snapshot):
            return Prospect(profile, found, pages, None)
        else:
            why = "Its samples cost too much for your pages, are for another audience, or your rules keep them off."
        return Prospect(profile, found, [], why)

    async def behind(self, offered: ContractView) -> Prospect | None:
        """The seller that has applied, or has made this invite. None if it has no profile that can be read."""
        profile = await self._storage.read(lambda connection: applications.profile(connection, offered.id))
        if profile is None and offered.url is not None and offered.replaces is None:
            with suppress(Invalid):
                profile = await self.read(offered.url)
        expected = offered.partner, offered.public_key, offered.currency
        if profile is None or (profile.seller, profile.public_key, profile.currency) != expected:
            return None
        return await self.prospect(profile, offered)

    async def _listed_by(self, profile: Profile) -> tuple[list[Profile], list[Unread]]:
        own_url = self._storage.cache.directory.public_url
        listed, unread = await reading.read_all(self._transport, (url for url in profile.lists if url != own_url))
        return [member for member in listed if not self._is_own(member)], unread

    def _is_own(self, profile: Profile) -> bool:
        return profile.public_key == self._storage.cache.directory.signer.public_key

    def _tradable(self, profiles: Sequence[Profile]) -> list[Profile]:
        return [profile for profile in profiles if profile.currency == self._shop.currency.code]

    def _found(self, profile: Profile, fit: Fit) -> FoundSeller:
        own = self._storage.cache.directory.profile
        if not self._tradable([profile]):
            fit = Fit(0.0, [])
        elif own and own.choices.ships_to and profile.ships_to and {*profile.ships_to}.isdisjoint(own.choices.ships_to):
            fit = Fit(0.0, ["It ships to none of your countries."])
        return FoundSeller(
            **dict(profile) | {"terms": profile.terms and profile.terms.mirrored(), "lists": len(profile.lists)},
            fit=round(fit.score, 3),
            verdict=fit.verdict if profile.has_products or fit.score else "no products",
            reasons=fit.reasons,
            standing=self._standing(profile),
        )

    def _standing(self, profile: Profile) -> Standing:
        known, now = self._storage.cache.directory, times.now()
        key = known.signers.get(profile.public_key)
        for contract in known.stored_contracts:
            if contract.status == "active" and key is not None and key.holder == contract.partner:
                return "partner"
            is_open = contract.status == "invited" and not contract.expired(now)
            if is_open and contract.applied_to is not None and contract.applied_to.public_key == profile.public_key:
                return "applied"
        if profile.is_directory:
            return "directory"
        if not self._tradable([profile]):
            return "other currency"
        return "open" if profile.terms else "by invite"
