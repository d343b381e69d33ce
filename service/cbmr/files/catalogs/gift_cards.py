"""Tells gift cards from goods. One earns no commission and says nothing of taste, so it is never recommended."""

import re

from cbmr.files.table import Table
from cbmr.protocol.items import StoredItem

# A quick first test, which rules out nearly every item.
_HINT = re.compile("gift|gutschein|geschenk|cadeau|kado|regalo|presente|podarunk").search
# In these languages the last noun says what a product is: "Acme gift card", but "gift card holder".
_LAST = (
    r"(?:e ?)?gift ?(?:card|voucher|certificate)s?|(?:geschenk ?|wert)?gutscheine?|geschenkkarten?"
    r"|(?:cadeau|kado)(?:bon|kaart)"
)
# In these languages the first noun says it: "carte cadeau Acme", but "porte carte cadeau".
_FIRST = (
    r"(?:e )?(?:(?:carte|chèque|bon)s? cadeaux?|(?:tarjeta|cheque|vale)s? (?:de )?regalo|(?:carta|buono) regalo"
    r"|(?:cartão|vale) (?:de )?presente|karta podarunkowa)"
)
_TRAILING = (
    r"(?: (?:\d+|[a-z]{3} \d+|\d+ [a-z]{2,4}|euros?|digital|online|pdf))*(?: (?:for|für|über|by|from|zum|voor) .*)?"
)
_NAMES_ONE = re.compile(rf"(?:(?!(?:for|für|pour|para) )\w+ )*(?:{_LAST}){_TRAILING}|{_FIRST}(?: .*)?").fullmatch
_IS_THEIR_CATEGORY = re.compile(rf"(?:{_LAST}|{_FIRST})(?: (?:and )?(?:certificates|vouchers))?").fullmatch
# Stationery, what holds a gift card, and goods that come with one
_IS_GOODS = re.compile(
    r"\+|\b(?:(?:holder|box(?:e)?|tin|envelope|sleeve|wallet|tag|greeting|pack|set|hülle|umschlag|boîte|pochette)s?"
    r"|blank|with|and|plus|free|incl\w*|inkl\w*|mit|und|avec|con|met)\b|\s&\s(?:\w+ )?gift"
).search


def is_gift_card(item: StoredItem) -> bool:
    """Whether its title or category plainly says so. An unclear case is not one, since the owner cannot overrule it."""
    name, category = (item.title or item.id).casefold(), (item.category or "").casefold()
    if not _HINT(f"{name} {category}") or _IS_GOODS(name):
        return False
    if any(_NAMES_ONE(_words(part)) for part in re.split(r"\s[-–—|]\s|[:(]", name)):
        return True
    # Some shops keep birthday cards in their category of gift cards.
    is_other_card = re.search(r"cards?\b|karte|carte|tarjeta|kaart", name)
    return bool(_IS_THEIR_CATEGORY(_words(re.split("[>/]", category)[-1]))) and not is_other_card


def withheld(item: StoredItem) -> StoredItem:
    """The item, made unavailable if it is a gift card."""
    return item._replace(available=False) if item.available and is_gift_card(item) else item


def marked_lines(table: Table) -> set[int]:
    """The rows that an export itself marks as gift cards, with a flag or as a type of product."""
    found = set()
    for field in table.columns.keys() & {"gift_card", "type"}:
        marks = {
            cell
            for cell in set(table[field])
            if ("gift" in cell.casefold() if field == "type" else cell.casefold() in ("true", "yes", "1"))
        }
        found |= {line for line, cell in zip(table.lines, table[field], strict=True) if cell in marks}
    return found


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))
