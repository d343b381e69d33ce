"""What the catalog formats share: current prices, folding variants into products, and the checks on an item.

A platform's module gets a `Source`, whose methods give each row's price, link and details, and makes a `ProductRow` of
each row. `fold` merges a product's variants into one, at the price of the cheapest that is on sale, with their ids as
aliases. `valid_items` then turns the products into stored items, and reports those that break an item's limits.
"""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urljoin

from pydantic import ValidationError

from cbmr import limits
from cbmr.durations import DAY_MS
from cbmr.errors import describe
from cbmr.files import dates
from cbmr.files.catalogs.audience_columns import shop_default
from cbmr.files.catalogs.details import (
    NO_DETAILS,
    Details,
    Splitter,
    inherited,
    optional_amounts,
    read_details,
    within_limits,
)
from cbmr.files.options import Options
from cbmr.files.report import RowReport
from cbmr.files.table import LIST_MEMBER, Table
from cbmr.files.values import DAMAGED_ID, is_in, prices
from cbmr.learning.text.audiences import inferred_audience
from cbmr.money.amounts import Currency
from cbmr.protocol.fields import NotALink
from cbmr.protocol.items import Item, LaterPrice, StoredItem, if_above

# A link that is surely valid. Others get the full check.
_USUAL_LINK = re.compile(r"https?://[A-Za-z0-9.-]+(?:/[!-~]*)?").fullmatch
# Each change costs a pass over the product's variants. Past this limit, only the earliest and the last are kept.
_MOST_PRICE_CHANGES = 100


class Prices(NamedTuple):
    """Each list has one entry for each row."""

    current: list[int | None]
    later: list[Sequence[LaterPrice]]
    regular: list[int | None]
    """None unless the row is marked down now."""


@dataclass(frozen=True, slots=True)
class Source:
    table: Table
    currency: Currency
    options: Options
    now: int

    def link(self, cell: str) -> str | None:
        """A path is completed with --shop-url."""
        shop = self.options.shop_url
        if cell.startswith("www."):
            return f"https://{cell}"
        try:
            complete = not shop or not cell or cell.startswith(("https://", "http://"))
            return cell or None if complete or not shop else urljoin(shop.rstrip("/") + "/", cell)
        except ValueError:
            # The item's own check names the line.
            return cell

    def page(self, path: str) -> str | None:
        return self.options.shop_url and f"{self.options.shop_url.rstrip('/')}/{path}"

    def details(self, **splitters: Splitter) -> list[Details]:
        return read_details(self.table, self.currency, self.options.decimal, **splitters)

    def require_own_currency(self) -> None:
        foreign = {cell for cell in set(self.table["currency"]) if cell and not is_in(cell, self.currency)}
        cause = f"not {self.currency.code}; CBMR_CURRENCY sets the seller's currency"
        self.table.refuse("currency", dict.fromkeys(foreign, cause))

    def prices(self) -> Prices:
        table = self.table
        known = prices(table, self.currency, self.options.decimal, rounds=not table.header.layout.is_generic)
        listed = list(map(known.get, table["price"]))
        former = optional_amounts(table, "regular_price", self.currency, self.options.decimal)
        found = Prices(listed, [()] * len(listed), list(map(if_above, former, listed)) if any(former) else former)
        if not any(table["sale_price"]):
            return found
        # Exports write 0 for "no sale".
        return self.with_sales(found, [known.get(cell) or None for cell in table["sale_price"]])

    def with_sales(self, usual: Prices, sales: Sequence[int | None]) -> Prices:
        """A row has its sale price while its dates hold, and otherwise its usual one."""
        current, later, regular = list(usual.current), list(usual.later), list(usual.regular)
        starts, ends = self._sale_dates([sale is not None for sale in sales])
        for row, (price, sale, start, end) in enumerate(zip(usual.current, sales, starts, ends, strict=True)):
            start = start or 0
            is_over = end is not None and end <= max(start, self.now)
            if sale is None or is_over or (price is not None and price <= sale):
                continue
            during = LaterPrice(start, sale, regular_price=usual.regular[row] or price)
            # Without a regular price the item is then free, and so is not recommended.
            after = LaterPrice(end or 0, price or 0, regular_price=usual.regular[row])
            if start <= self.now:
                current[row], regular[row] = sale, during.regular_price
            later[row] = tuple(change for change in (during, after) if change.at > self.now)
        return Prices(current, later, regular)

    def cart_ids(self) -> list[str | None]:
        """Each row's cart id. One that may be damaged is left out, since it could add another product to the cart."""
        table = self.table
        cells = table["cart_id"]
        unusable = {cell for cell in set(cells) if len(cell) > limits.ID_CHARS or "\0" in cell or DAMAGED_ID(cell)}
        for line, cell in zip(table.lines, cells, strict=True) if unusable else ():
            if cell in unusable:
                table.report.note(line, "cart_id: too long, or rounded by a spreadsheet, so left out")
        return [cell if cell and cell not in unusable else None for cell in cells]

    def _sale_dates(self, needed: Sequence[bool]) -> list[list[int | None]]:
        table, bounds = self.table, []
        for name, other in (("sale_from", "sale_to"), ("sale_to", "sale_from")):
            cells = [cell if need else "" for cell, need in zip(table[name], needed, strict=True)]
            found = dates.moments(table, name, cells, self.options.dates, other, "created")
            # A sale lasts through its last day.
            whole = DAY_MS * (name == "sale_to")
            bounds.append(
                [found[cell] + whole * (not found[cell] % DAY_MS) if cell in found else None for cell in cells]
            )
        return bounds


class ProductRow(NamedTuple):
    """A product or one of its variants."""

    line: int
    id: str
    title: str | None
    price: int | None
    url: str | None
    image_url: str | None
    category: str | None
    available: bool
    aliases: Sequence[str] = ()
    details: Details = NO_DETAILS
    later_prices: Sequence[LaterPrice] = ()
    regular_price: int | None = None
    cart_id: str | None = None


def first_of(cell: str, separator: str = ",") -> str:
    """The first of a list of categories or images. A backslash keeps a separator in a name."""
    parts = cell.split(LIST_MEMBER)[1:] or re.split(rf"(?<!\\){separator}", cell)
    return parts[0].replace("\\,", ",").strip()


def fold(product: ProductRow, variants: Sequence[ProductRow], *, aliases: bool = True) -> ProductRow:
    """Makes one item of a product, at the lowest price among the variants on sale. Its own fields come first."""
    cheapest, is_on_sale = _cheapest(product, variants)
    names = [name for variant in variants for name in (variant.id, *variant.aliases)] if aliases else []
    details = inherited(product.details, [variant.details for variant in variants]) if aliases else product.details
    if cheapest.details.cost is not None:
        # The cost must be that of the variant whose price the item has.
        details = details._replace(cost=cheapest.details.cost)
    return product._replace(
        title=product.title or _shared_title([variant.title for variant in variants if variant.title]),
        price=cheapest.price,
        url=product.url or cheapest.url,
        image_url=product.image_url or next((row.image_url for row in (cheapest, *variants) if row.image_url), None),
        category=product.category or next((variant.category for variant in variants if variant.category), None),
        available=product.available and is_on_sale,
        aliases=[name for name in dict.fromkeys([*product.aliases, *names]) if name and name != product.id],
        details=details,
        later_prices=_later_prices(product, variants, cheapest),
        regular_price=if_above(cheapest.regular_price, cheapest.price),
        # Among several variants, or the members of a group, the shopper must choose.
        cart_id=variants[0].cart_id if aliases and len(variants) == 1 else None,
    )


def _cheapest(product: ProductRow, variants: Sequence[ProductRow]) -> tuple[ProductRow, bool]:
    """The row that gives the product its price, and whether it is a variant on sale."""
    priced = [variant for variant in variants if variant.price is not None]
    # A free sample, or a choice that was never priced, must not keep the product off every page.
    priced = [variant for variant in priced if variant.price] or [
        variant._replace(price=product.price or 0) for variant in priced
    ]
    on_sale = [variant for variant in priced if variant.available]
    return min(on_sale or priced, key=lambda variant: variant.price or 0, default=product), bool(on_sale)


def _later_prices(product: ProductRow, variants: Sequence[ProductRow], cheapest: ProductRow) -> tuple[LaterPrice, ...]:
    """Whenever a sale starts or ends, another variant may become the cheapest."""
    moments = sorted({change.at for row in (product, *variants) for change in row.later_prices})
    del moments[_MOST_PRICE_CHANGES - 1 : -1]
    found = []
    for at in moments:
        then, _ = _cheapest(_as_of(product, at), [_as_of(variant, at) for variant in variants])
        cost = None if then.details.cost == cheapest.details.cost else then.details.cost
        if (then.price, then.regular_price) != (cheapest.price, cheapest.regular_price) or cost is not None:
            found.append(LaterPrice(at, then.price or 0, cost, then.regular_price))
        cheapest = then
    return tuple(found)


def _as_of(row: ProductRow, now: int) -> ProductRow:
    due = [change for change in row.later_prices if change.at <= now]
    return row._replace(price=due[-1].price, regular_price=due[-1].regular_price) if due else row


def at_price_of(product: ProductRow, variant: ProductRow) -> ProductRow:
    return variant._replace(price=product.price, later_prices=product.later_prices, regular_price=product.regular_price)


def _shared_title(titles: list[str]) -> str | None:
    """The start that the variants' titles share: "Tee" for "Tee - S" and "Tee - M"."""
    if len(set(titles)) < 2:
        return titles[0] if titles else None
    words = os.path.commonprefix([title.split() for title in titles])  # noqa: RUF071
    shared = " ".join(words).rstrip(" -–,/(|:")
    return shared if 2 * len(shared) >= len(titles[0]) - 3 else titles[0]


def without_repeats(entries: Iterable[ProductRow], report: RowReport) -> list[ProductRow]:
    """Drops the bad rows, and keeps one row for each id. Rows without an id are all kept."""
    found: dict[str | int, ProductRow] = {}
    bad = report.bad_lines
    for entry in entries:
        if entry.line in bad or (first := found.setdefault(entry.id or entry.line, entry)) is entry:
            continue
        if first.price != entry.price:
            report.bad(
                entry.line,
                f"id: {entry.id!r} is also on {report.noun} {first.line}, with another price "
                "(variants need --column group=HEADER)",
            )
        else:
            report.leave_out(entry.line, "repeats an id at the same price")
            aliases = list(dict.fromkeys([*first.aliases, *entry.aliases]))
            found[entry.id] = first._replace(available=first.available or entry.available, aliases=aliases)
    return list(found.values())


def without_contradicted_genders(entries: list[ProductRow], table: Table) -> list[ProductRow]:
    """Leaves out each gender that its product's words contradict. An `audience` column is always believed."""
    if not (audiences := [entry.details.audience for entry in entries if entry.details.audience]):
        return entries
    default = shop_default(audiences)
    believed = {line for line, cell in zip(table.lines, table["audience"], strict=True) if cell}

    def settled(entry: ProductRow) -> ProductRow:
        if entry.line in believed or not is_contradicted(entry, is_shop_default=entry.details.audience == default):
            return entry
        table.report.note(entry.line, "gender: the product's own words name another audience, and are followed")
        return entry._replace(details=entry.details._replace(audience=None))

    return list(map(settled, entries))


def is_contradicted(entry: ProductRow, *, is_shop_default: bool) -> bool:
    """Whether the product's title or categories name another audience than its gender column, and overrule it.

    Shoppers see those, so mistakes in them get corrected. A gender is often set once for Google, to one value for the
    whole shop. `is_shop_default` says that this is such a value, which tags and the id may overrule too.
    A "unisex" that was chosen for this product stands, unless the product is a child's.
    """
    if (given := entry.details.audience) in (None, "children"):
        return False
    weaker = (entry.details.tags, entry.id) if is_shop_default else ((), "")
    said = inferred_audience(entry.title, (entry.category, *entry.details.categories), *weaker)
    return said not in (None, given) and (is_shop_default or said == "children" or "anyone" not in (said, given))


def valid_items(entries: Iterable[ProductRow], report: RowReport) -> list[StoredItem]:
    """A product that its shop has given no price is kept as unavailable."""
    items = []
    for line, name, title, price, url, image, category, available, aliases, details, later, regular, cart_id in entries:
        item = StoredItem(name, title, price or 0, url, image, category, available and price is not None, list(aliases))
        if details is not NO_DETAILS:
            item = StoredItem(*item[:9], *within_limits(details, name, category, line, report))
        if later or regular or cart_id:
            item = item._replace(later_prices=later, regular_price=regular, cart_id=cart_id)
        usual = (
            0 < len(name) <= limits.ID_CHARS
            and len(text := f"{name}{title}{category}{url}{image}") <= limits.TEXT_CHARS
            and "\0" not in text
            and "+" not in name
            and title is not None
            and (url is None or _USUAL_LINK(url))
            and (image is None or _USUAL_LINK(image))
            and (not aliases or (len(joined := "".join(aliases)) <= limits.ID_CHARS and not re.search("[+\0]", joined)))
        )
        if usual or (fault := _fault(item)) is None:
            items.append(item)
        else:
            report.bad(line, fault)
    return items


def _fault(item: StoredItem) -> str | None:
    if not item.id:
        return "id: empty"
    for name in (item.id, *item.aliases):
        if DAMAGED_ID(name):
            return f"id: a spreadsheet has rounded it to {name}; export the column as text"
    try:
        Item.model_validate({name: getattr(item, name) for name in Item.model_fields})
    except ValidationError as error:
        problems = error.errors()
        about_a_link = isinstance(problems[-1].get("ctx", {}).get("error"), NotALink)
        return describe(problems) + (", or a path with --shop-url" if about_a_link else "")
    return None
