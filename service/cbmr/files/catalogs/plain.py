"""Any table with one item a row. A Google Merchant feed is one, with `item_group_id` for its variants."""

import re
from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import repeat

from cbmr.files.catalogs import audience_columns
from cbmr.files.catalogs.details import Details, as_typed, at_commas, unsplit
from cbmr.files.catalogs.products import ProductRow, Source, at_price_of, first_of, fold, without_repeats
from cbmr.files.table import LIST_MEMBER, Layout, Table
from cbmr.files.values import flags, is_missing, positive

LAYOUT = Layout(
    "plain",
    {
        "id": "id, item id, product id, sku, product sku, item sku, handle, stock code, product code, item code, "
        "item number, item no, article number, product number, part number, code",
        "title": "title, name, product name, product title, item name, item title, product, item, description",
        "price": "price, unit price, selling price, sales price, regular price, retail price, list price, "
        "product price, item price, sale price",
        "sale_price": "sale price, special price, discounted price, discount price, offer price, promo price",
        "regular_price": "regular price, compare at price, original price, was price, old price, former price, "
        "previous price",
        "sale_from": "sale price effective date, sale from, sale start, sale start date, sale starts, "
        "date sale price starts, special from date, special price from date",
        "sale_to": "sale to, sale end, sale end date, sale ends, date sale price ends, special to date, "
        "special price to date",
        "url": "url, link, product url, product link, permalink",
        "image_url": "image url, image link, image, image src, images, picture",
        "category": "category, product type, product category, categories, type, google product category",
        "available": "available, in stock, availability, is available, stock status",
        "stock": "stock, stock quantity, stock qty, stock level, current stock, quantity in stock, qty in stock, "
        "units in stock, on hand, qty on hand, quantity on hand, quantity available, inventory, inventory quantity, "
        "quantity, qty",
        "status": "status, product status, published, is published, active, is active, enabled",
        "visible": "visible, is visible, visibility, visibility in catalog, catalog visibility",
        "hidden": "hidden, is hidden, draft, discontinued, archived, out of stock, sold out",
        "gift_card": "is gift card",
        "sku": "sku",
        "aliases": "aliases",
        "cart_id": "cart id",
        "group": "item group id, parent sku",
        "currency": "currency, currency code, price currency",
        "tags": "tags, product tags, tag, keywords, labels",
        "brand": "brand, brand name, brands, manufacturer, vendor",
        "categories": "categories, product categories, other categories, additional categories, collections",
        "related": "related, related ids, related items, related products, related skus",
        "upsells": "upsells, upsell ids, upsell skus",
        "cross_sells": "cross sells, cross sell ids, cross sell skus",
        "cost": "cost, unit cost, cost price, cost per item, cost of goods, cost of goods sold, cogs",
        **audience_columns.HEADERS,
    },
    required=["id", "price"],
    is_generic=True,
)
GOOGLE = Layout(
    "Google Merchant",
    {
        **LAYOUT.columns,
        "id": "id",
        "url": "link",
        "image_url": "image link",
        "available": "availability",
        "categories": "categories, product type",
    },
    required=["id", "price", "url", "image_url", "available"],
    is_generic=True,
)
_UNPRICED_SHARE = 0.25


def products(source: Source) -> list[ProductRow]:
    table, report = source.table, source.table.report
    source.require_own_currency()
    if "effective" in table.heading("sale_from").casefold():
        spans = [cell.partition("/") for cell in table["sale_from"]]
        table.columns |= {
            "sale_from": [span[0].strip() for span in spans],
            "sale_to": [span[2].strip() for span in spans],
        }
        table.header.positions["sale_to"] = table.header.positions["sale_from"]
    if table.header.positions.get("regular_price") == table.header.positions["price"]:
        # "Regular price" is the price itself where the file has no other.
        del table.columns["regular_price"], table.header.positions["regular_price"]
    for field in table.columns.keys() & {"price", "sale_price", "regular_price"}:
        if missing := set(filter(is_missing, set(table[field]))):
            table.columns[field] = ["" if cell in missing else cell for cell in table[field]]
    current, later, regular = source.prices()
    parents = ["" if cell.casefold() in ("0", "-", "n/a", "null", "none") else cell for cell in table["group"]]
    if any(groups := set(parents)):
        named = zip(table.lines, table["id"], parents, strict=True)
        report.variant_lines.update(line for line, name, parent in named if parent or (name and name in groups))
    if None in current:
        rows = zip(table.lines, table["id"], current, strict=True)
        _skip_unpriced(table, [line for line, name, price in rows if price is None and not (name and name in groups)])
    checks = [flags(table, name) for name in ("available", "status", "visible") if name in table.columns]
    checks += [positive(table, "stock"), [not hidden for hidden in flags(table, "hidden", blank=False)]]
    available = map(all, zip(*checks, strict=True))
    images = {
        cell: first_of(cell, r",\s*(?=https?:)")
        for cell in set(table["image_url"])
        if "," in cell or LIST_MEMBER in cell
    }
    categories = {cell: first_of(cell) for cell in set(table["category"]) if LIST_MEMBER in cell}
    entries = map(
        ProductRow,
        table.lines,
        table["id"],
        [cell or None for cell in table["title"]],
        current,
        _links(source, table["url"]),
        _links(source, list(map(images.get, table["image_url"], table["image_url"]))),
        [categories.get(cell, cell) or None for cell in table["category"]],
        available,
        map(_aliases, table["id"], table["sku"], table["aliases"]) if _has_aliases(source) else repeat(()),
        _details(source),
        later,
        regular,
        source.cart_ids(),
    )
    if not any(groups):
        return without_repeats((entry for entry in entries if entry.line not in report.skipped_lines), report)
    # A variant without a price is still a name of its product.
    group_of = dict(zip(table.lines, parents, strict=True))
    found = without_repeats(
        (entry for entry in entries if entry.line not in report.skipped_lines or group_of[entry.line]), report
    )
    return _grouped(found, group_of, report.skipped_lines)


def _skip_unpriced(table: Table, lines: Sequence[int]) -> None:
    """Skips a few rows without a price, as unfinished products. Many are faults: the column is likely wrong."""
    report = table.report
    empty = [line for line in lines if line not in report.bad_lines]
    are_few = len(empty) <= max(1, _UNPRICED_SHARE * len(table.lines))
    for line in empty:
        (report.skip if are_few else report.bad)(line, "price: empty")


def _details(source: Source) -> list[Details]:
    table = source.table
    categories = as_typed
    if "type" in table.heading("categories").casefold():
        # A Google feed repeats the element in XML, and lists the types with commas in a table.
        categories = unsplit if table.container == "XML" else at_commas
    elif (
        "categories" not in table.columns
        and not source.options.ignores("categories")
        and any(LIST_MEMBER in cell for cell in set(table["category"]))
    ):
        # The first of such a list is the category, and the others are the further ones.
        table.columns["categories"], categories = table["category"], unsplit
        table.header.positions["categories"] = table.header.positions["category"]
    return source.details(lists=as_typed, categories=categories)


def _links(source: Source, cells: Sequence[str]) -> list[str | None]:
    return list(map(source.link, cells)) if source.options.shop_url else [cell or None for cell in cells]


def _has_aliases(source: Source) -> bool:
    positions = source.table.header.positions
    return "aliases" in positions or positions.get("sku", positions["id"]) != positions["id"]


def _aliases(item_id: str, sku: str, listed: str) -> list[str]:
    names = (name.strip() for name in (sku, *re.split(LIST_MEMBER if LIST_MEMBER in listed else r"\|", listed)))
    return [name for name in dict.fromkeys(names) if name and name != item_id]


def _grouped(entries: list[ProductRow], groups: dict[int, str], unpriced: Set[int]) -> list[ProductRow]:
    members: defaultdict[str | int, list[ProductRow]] = defaultdict(list)
    for entry in entries:
        members[groups[entry.line] or entry.id or entry.line].append(entry)
    found = []
    for name, rows in members.items():
        variants = [row for row in rows if groups[row.line]]
        blank = ProductRow(rows[0].line, str(name), None, None, None, None, None, True)
        product = next((row for row in rows if not groups[row.line]), blank)
        if not variants:
            found.append(product)
        elif not all(variant.line in unpriced for variant in variants):
            found.append(fold(product, variants))
        elif product.price is not None:
            found.append(fold(product, [at_price_of(product, variant) for variant in variants]))
    return found
