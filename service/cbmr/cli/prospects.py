"""Prints what other sellers' profiles hold. All of it is strangers' text, so every line is made printable."""

from cbmr.cli.common import note
from cbmr.cli.terms import commission_in_words
from cbmr.money.amounts import Currency
from cbmr.plurals import counted
from cbmr.profiles.finder import FoundSeller, Prospect, Search
from cbmr.profiles.previews import SampleOffer
from cbmr.protocol.countries import countries_in_words
from cbmr.protocol.fields import printable
from cbmr.protocol.profiles import Profile

_STANDINGS = {
    "partner": "It is your partner.",
    "applied": "You have applied.",
    "by invite": "It takes no applications.",
    "other currency": "It sells in another currency, and cannot be your partner.",
}


def _amount(minor: int | None, currency: str) -> str:
    return "" if minor is None else f", {Currency.named(currency).text(minor)}"


def products_of(profile: Profile, *, with_links: bool = False) -> list[str]:
    lines = ["Categories:"] * bool(profile.categories)
    for category in profile.categories:
        prices = _amount(category.min_price, profile.currency)
        if category.max_price != category.min_price:
            prices += _amount(category.max_price, profile.currency).replace(",", " to", 1)
        lines.append(f"  {category.name}: {counted(category.products, 'product')}{prices}")
    lines += ["Samples:"] * bool(profile.samples)
    for sample in profile.samples:
        lines.append(f"  {sample.title or sample.item_id}{_amount(sample.price, profile.currency)}")
        if with_links:
            details = f"id {sample.item_id}", sample.category, f"for {sample.audience}", sample.url, sample.image_url
            lines.append(f"    {', '.join(filter(None, details))}")
    return lines


def print_search(search: Search) -> None:
    if not search.sellers:
        note(printable(search.why_empty))
        return
    for seller in search.sellers:
        print("\n".join(map(printable, _lines_about(seller))), end="\n\n")
    note("`cbmr partner apply ADDRESS` shows your own pages with a shop's products, and asks before it applies.")


def _lines_about(seller: FoundSeller) -> list[str]:
    standing = _STANDINGS.get(seller.standing, "")
    if seller.standing == "open" and seller.terms is not None:
        earn, pay = (commission_in_words(side, seller.currency) for side in (seller.terms.earn, seller.terms.pay))
        standing = f"You earn: {earn}. You pay: {pay}."
    lists = f"It lists {counted(seller.lists, 'shop')}." * bool(seller.lists)
    details = " ".join(seller.reasons), seller.sells, f"{standing} {lists}".strip()
    return [f"{seller.name} at {seller.url}: {seller.verdict}", *(f"  {line}" for line in details if line)]


def note_prospect(prospect: Prospect) -> None:
    profile, found = prospect.profile, prospect.found
    lines = [f"{profile.name}: {found.verdict}. {' '.join(found.reasons)}".strip()]
    lines += [f"Ships to: {countries_in_words(profile.ships_to) or 'everywhere'}", *products_of(profile)]
    for page in prospect.pages:
        lines.append(f"Your page of {page.viewed.title or page.viewed.id} could show:")
        for card in page.cards:
            is_theirs = isinstance(card, SampleOffer)
            title = card.title or (card.item_id if isinstance(card, SampleOffer) else card.id)
            seller = f", sold by {card.seller_name}" if isinstance(card, SampleOffer) else ""
            lines.append(f"  {'*' if is_theirs else ' '} {title}{_amount(card.price, profile.currency)}{seller}")
    note("\n".join(map(printable, [*lines, *filter(None, [prospect.why_no_pages, prospect.caveat]), ""])))
