"""This shop's own product pages, with another shop's samples in the places that partners may fill."""

from collections.abc import Sequence
from typing import NamedTuple

from cbmr.profiles.fit import Fitter
from cbmr.protocol.items import Audience, StoredItem
from cbmr.protocol.profiles import Profile, Sample
from cbmr.store.worker.cache import Snapshot
from cbmr.storefront.recommend.schemas import RecommendRequest, ShopperContext
from cbmr.storefront.recommend.service import Recommender

_PAGES = 3
# Rules may keep a shop's products off many pages, and each try costs a dry run.
_MOST_TRIED = 30
_PLACEMENT = "product"


class SampleOffer(NamedTuple):
    """A sample, as rules read an offer."""

    seller: str
    seller_name: str
    item_id: str
    title: str | None
    price: int | None
    url: str | None
    image_url: str | None
    category: str | None
    audience: Audience | None
    demand: None = None


class PagePreview(NamedTuple):
    viewed: StoredItem
    heading: str | None
    cards: list[StoredItem | SampleOffer]
    is_related: bool = True
    """False if the samples have nothing to do with the viewed product, and only show how offers would look."""


class _Candidate(NamedTuple):
    sample: Sample
    offer: SampleOffer
    strengths: dict[int, float]
    """As `Fitter.strengths` gives them."""


def pages_with(
    owners: Sequence[Profile], fitter: Fitter, recommender: Recommender, snapshot: Snapshot
) -> list[PagePreview]:
    """The pages that the samples suit best. Where it can, each page has a new category and leads with a new sample."""
    candidates = [
        _Candidate(sample, _offer(owner, sample), fitter.strengths(sample))
        for owner in owners
        for sample in owner.samples
    ]
    shown: set[SampleOffer] = set()
    pages: list[PagePreview] = []
    has_related = any(candidate.strengths for candidate in candidates)
    untried = list(range(len(fitter.products) if candidates else 0))

    def priority(number: int) -> tuple[bool, bool, float]:
        is_new_category = all(fitter.products[number].category != page.viewed.category for page in pages)
        unshown = (candidate for candidate in candidates if candidate.offer not in shown)
        strength = max((candidate.strengths.get(number, 0) for candidate in unshown), default=0)
        return strength > 0, is_new_category, strength

    for _ in range(min(len(untried), _MOST_TRIED)):
        untried.remove(number := max(untried, key=priority))
        ranked = sorted(
            candidates, key=lambda candidate: (-candidate.strengths.get(number, 0), candidate.offer in shown)
        )
        related = [candidate for candidate in ranked if number in candidate.strengths]
        if pages and has_related and not related:
            break
        chosen = related or [candidate for candidate in ranked if fitter.may_stand_beside(number, candidate.sample)]
        offers = [candidate.offer for candidate in chosen]
        if page := _page(fitter.products[number].id, offers, recommender, snapshot):
            pages.append(page._replace(is_related=bool(related)))
            shown |= {card for card in page.cards if isinstance(card, SampleOffer)}
        if len(pages) == _PAGES:
            break
    return pages


def _offer(owner: Profile, sample: Sample) -> SampleOffer:
    return SampleOffer(seller=owner.seller, seller_name=owner.name, **dict(sample))


def _page(
    item_id: str, offers: Sequence[SampleOffer], recommender: Recommender, snapshot: Snapshot
) -> PagePreview | None:
    """None if the shop's rules or its placement leave no room for any of these offers."""
    request = RecommendRequest(context=ShopperContext(item=item_id), placement=_PLACEMENT)
    query, viewed = recommender.dry_query(request), snapshot.catalog.find(item_id)
    blocked = {(item.seller, item.item_id) for item in snapshot.directory.blocked}
    by_seller: dict[str, list[SampleOffer]] = {}
    for offer in offers:
        if (offer.seller, offer.item_id) not in blocked:
            by_seller.setdefault(offer.seller, []).append(offer)
    allowed = {offer for kept in query.rules.offers.allowed(by_seller).values() for offer in kept}
    waiting = [offer for offer in offers if offer in allowed][: query.request.partner_slots]
    if not waiting or viewed is None:
        return None
    own = recommender.preview(request.model_copy(update={"max_partner_slots": 0}))
    # Pinned items keep their slots. The samples take the last of the others.
    room = query.request.slots - sum(slot.phase == "pinned" for slot in own)
    del waiting[room:]
    own_room, cards = room - len(waiting), list[StoredItem | SampleOffer]()
    for slot in own:
        if slot.item is not None and (slot.phase == "pinned" or own_room > 0):
            cards.append(slot.item)
            own_room -= slot.phase != "pinned"
        elif waiting:
            cards.append(waiting.pop(0))
    placement = snapshot.directory.placements.get(_PLACEMENT)
    return PagePreview(viewed, placement.heading if placement else None, cards + waiting) if room else None
