"""WooCommerce's products as its REST API and its Store API list them. Both give the current price."""

import re
from decimal import Decimal

from cbmr.files.catalogs import audience_columns
from cbmr.files.catalogs.details import unsplit
from cbmr.files.catalogs.products import ProductRow, Source, first_of
from cbmr.files.catalogs.variant_rows import Kind, product_rows, products_from_rows
from cbmr.files.catalogs.woocommerce import cart_id_of
from cbmr.files.catalogs.woocommerce_skus import as_typed
from cbmr.files.table import LIST_MEMBER, TYPED_NUMBER, Header, Layout, Table
from cbmr.files.values import flags

_SHARED = {
    "id": "sku",
    "number": "id",
    "group": "parent id, parent",
    "title": "name",
    "url": "permalink",
    "image_url": "images, image",
    "categories": "categories",
    "tags": "tags",
    "brand": "brands",
    "type": "type",
    **audience_columns.HEADERS,
    "attributes": "attributes",
}
REST = Layout(
    "WooCommerce REST",
    {
        **_SHARED,
        "price": "price",
        "regular_price": "regular price",
        "sale_price": "sale price",
        "sale_from": "date on sale from gmt, date on sale from",
        "sale_to": "date on sale to gmt, date on sale to",
        "status": "status",
        "visible": "catalog visibility",
        "available": "stock status, in stock",
        "password": "post password",
        "external_url": "external url",
        "upsells": "upsell ids",
        "cross_sells": "cross sell ids",
        "cost": "cost of goods sold",
    },
    required=["number", "price", "url", "visible"],
)
# A list that was cut down to some fields, as `?_fields=` does.
TRIMMED = REST._replace(required=["number", "price"])
STORE = Layout(
    "WooCommerce Store",
    {
        **_SHARED,
        "price": "prices.price",
        "regular_price": "prices.regular price",
        "highest": "prices.price range",
        "decimals": "prices.currency minor unit",
        "currency": "prices.currency code",
        "available": "is in stock",
    },
    required=["number", "price", "decimals"],
    nested_key="prices",
)


def is_trimmed(header: Header) -> bool:
    """Whether a trimmed REST list was taken for the CSV export, which never has both `price` and `regular_price`."""
    return {"price", "regular_price"} <= set(header.cells) and "published" not in map(str.casefold, header.cells)


def products(source: Source) -> list[ProductRow]:
    table = source.table
    source.require_own_currency()
    if "decimals" in table.columns:
        unclear = {cell for cell in set(table["decimals"]) if not re.fullmatch("[0-9]", cell)}
        table.refuse("decimals", dict.fromkeys(unclear, "not a number of decimal places, so the price is unknown"))
        for field in table.columns.keys() & {"price", "regular_price"}:
            table.columns[field] = list(map(_from_minor_units, table[field], table["decimals"]))
        table.columns["price"] = list(map(_paid_price, table["price"], table["highest"], table["decimals"]))
        table.columns["id"] = list(map(as_typed, table["id"]))
    _keep_dated_sales(table)
    # Whatever the shop's language, its API writes a decimal point.
    for field in table.columns.keys() & {"price", "sale_price", "regular_price"}:
        table.columns[field] = [
            TYPED_NUMBER + cell if re.fullmatch(r"\d+\.\d+", cell) else cell for cell in table[field]
        ]
    _name_related_by_sku(table)
    audience_columns.take_from_attributes(table, source.options, table["attributes"], _attributes)
    checks = [flags(table, "status", no=["future", "trash"]), flags(table, "visible", no=["search"])]
    checks += [flags(table, "available"), [not cell for cell in table["password"]]]
    # A cost that was never entered comes as 0.
    if "cost" in table.columns:
        table.columns["cost"] = [cell if cell.strip(f"{TYPED_NUMBER}0.") else "" for cell in table["cost"]]
    if "type" in table.columns:
        table.columns["cart_id"] = list(map(cart_id_of, table["type"], table["number"]))
    rows = product_rows(
        table,
        names=zip(table["id"], table["number"], strict=True),
        prices=source.prices(),
        cart_ids=source.cart_ids(),
        available=map(all, zip(*checks, strict=True)),
        details=source.details(categories=unsplit),
        urls=[source.link(other or own) for other, own in zip(table["external_url"], table["url"], strict=True)],
        images=[source.link(first_of(cell, LIST_MEMBER)) for cell in table["image_url"]],
    )
    # A product's number names it only if it has no SKU, as in the CSV export and in webhooks.
    rows = [row._replace(aliases=()) if sku else row for row, sku in zip(rows, table["id"], strict=True)]
    numbers = set(table["number"])
    kinds: list[Kind] = ["variant" if cell and cell in numbers else "product" for cell in table["group"]]
    keys = [
        parent if kind == "variant" else number
        for parent, number, kind in zip(table["group"], table["number"], kinds, strict=True)
    ]
    return products_from_rows(rows, keys, kinds, table.report)


def _keep_dated_sales(table: Table) -> None:
    """Uses the regular and the sale price where a sale has dates, and otherwise the current price."""
    if "sale_price" in table.columns:
        rows = zip(
            *map(table.__getitem__, ("price", "regular_price", "sale_price", "sale_from", "sale_to")), strict=True
        )
        pairs = [
            (regular, sale) if regular and sale and (start or end) else (price, "")
            for price, regular, sale, start, end in rows
        ]
        table.columns |= {"price": [price for price, _ in pairs], "sale_price": [sale for _, sale in pairs]}


def _attributes(cell: str) -> list[tuple[str, str]]:
    return [member.partition("=")[::2] for member in unsplit(cell)]


def _from_minor_units(cell: str, decimals: str) -> str:
    digits = cell.removeprefix(TYPED_NUMBER)
    if not re.fullmatch(r"[0-9]{1,18} [0-9]", f"{digits} {decimals}"):
        return cell
    return f"{TYPED_NUMBER}{Decimal(digits).scaleb(-int(decimals)):f}"


def _paid_price(lowest: str, price_range: str, decimals: str) -> str:
    """The lowest price, unless a variant is free. Then the highest, which is the only other that the list gives."""
    highest = re.search(r'"max_amount": "(\d+)"', price_range)
    return _from_minor_units(highest[1], decimals) if highest and not lowest.strip(f"{TYPED_NUMBER}0.") else lowest


def _name_related_by_sku(table: Table) -> None:
    skus = dict(zip(table["number"], table["id"], strict=True))
    for field in table.columns.keys() & {"upsells", "cross_sells"}:
        table.columns[field] = [
            "".join(LIST_MEMBER + (skus.get(member) or member) for member in unsplit(cell)) for cell in table[field]
        ]
