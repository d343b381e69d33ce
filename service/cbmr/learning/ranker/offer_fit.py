"""Whether a partner's offer belongs on a page. It is judged by what it shows, and by its sales here.

The owner applies the same rules to what it offers, but it may run an older release, and is never told the cart.
What an offer does not show, as under a sealed contract, is not held against it.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from cbmr.learning.ranker.estimate import Visit
from cbmr.learning.shelf import AUDIENCE_BITS
from cbmr.learning.slate import Offered
from cbmr.learning.text.audiences import audience_of
from cbmr.learning.text.categories import is_named_by, same_category
from cbmr.learning.text.variants import product_words
from cbmr.learning.text.words import words


class Sales(NamedTuple):
    """Of one offered item, from this shop's pages."""

    in_all: float
    beside_viewed: float
    sells_here: bool
    """Whether that is enough to overrule a guess."""
    sells_at_owner: bool
    """Whether its owner tells that it sells well, and the owner's offers have not proved far worse than told."""


def was_asked_for(visit: Visit, partner: str | None) -> bool:
    """Whether the request or a rule names the category of that partner's offers."""
    return visit.request.category is not None or visit.request.is_asked_by_rule(partner)


def similarity(visit: Visit, partner: str | None, offer: Offered) -> float | None:
    """From 0 to 1. None if the page or the offer has no words to compare."""
    page = visit.page
    ours, theirs = (
        " ".join(filter(None, texts)) for texts in ((page.typed, page.title), (offer.title, offer.category))
    )
    if not (ours and theirs):
        return None
    found = visit.request.shelf.titles.match(ours, theirs)
    is_same = same_category(page.category, offer.category)
    # A partner on an older release tells no category, but its title may.
    is_same = is_same or (offer.category is None and is_named_by(page.category, words(offer.title or "")))
    return max(found, visit.config.same_category_cosine) if is_same or was_asked_for(visit, partner) else found


def is_related(visit: Visit, partner: str | None, offer: Offered, sales: Sales) -> bool:
    found = similarity(visit, partner, offer)
    return found is None or found >= visit.config.related_cosine or sales.sells_here


def is_acceptable(visit: Visit, partner: str | None, offer: Offered, sales: Sales, *, tries_unrelated: bool) -> bool:
    """`tries_unrelated` says that this page is one of the few on which unrelated offers get a trial."""
    page, kind, wanted = visit.page, visit.request.kind, was_asked_for(visit, partner)
    audience = audience_of(offer.audience, offer.title, [offer.category])
    if not AUDIENCE_BITS[audience] & page.audiences and sales.beside_viewed < visit.config.pairs_for_audience:
        return False
    sells_here, sells = sales.sells_here, sales.in_all >= visit.config.sales_for_price
    if (offer.price or 0) > page.price_limit and not (wanted or sells_here or sells or sales.sells_at_owner):
        return False
    if page.is_search or kind == "similar":
        return is_related(visit, partner, offer, sales)
    is_substitute = page.complements and any(same_category(item.category, offer.category) for item in page.held)
    if is_substitute and not (wanted or sells_here):
        return False
    return kind != "together" or tries_unrelated or is_related(visit, partner, offer, sales)


def repeats_a_card(offer: Offered, sales: Sales, own_titles: Collection[str], offers: Iterable[Offered]) -> bool:
    """`own_titles` are in lower case. Only within one shop do like titles mean colourways of one product."""
    if not offer.title:
        return False
    title, others = offer.title.casefold(), [other for other in offers if other.title]
    if title in own_titles or any((other.title or "").casefold() == title for other in others):
        return True
    same_shop = [other.title or "" for other in others if other.seller == offer.seller]
    if sales.sells_here or not same_shop:
        return False
    return bool(product := _product(offer.title)) and product in map(_product, same_shop)


def _product(title: str) -> set[str]:
    return set(product_words(title, words(title)))
