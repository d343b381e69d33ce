"""Reads a catalog file: a Shopify product export, or a plain table with one item a row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

from pydantic import ValidationError

from cbmr.errors import Invalid, describe
from cbmr.files import shopify
from cbmr.files.table import Layout, Row, read_table
from cbmr.files.text import read_text
from cbmr.files.values import DecimalMark, flag, prices
from cbmr.ledger.money import Currency
from cbmr.protocol.items import Item

_PLAIN = Layout(
    "plain CSV",
    {
        "id": ["id", "item id", "product id", "sku", "handle"],
        "title": ["title", "name", "product name"],
        "price": ["price", "unit price"],
        "url": ["url", "link", "product url"],
        "image_url": ["image url", "image link", "image"],
        "category": ["category", "product type", "type"],
        "available": ["available", "in stock", "availability"],
        "aliases": ["aliases"],
        "currency": ["currency"],
    },
    required=["id", "price"],
)


@dataclass(frozen=True, slots=True)
class CatalogFile:
    items: list[Item]
    format: str
    encoding: str
    rows: int


def read_catalog(
    path: Path,
    currency: Currency,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    shop_url: str | None = None,
) -> CatalogFile:
    text, encoding = read_text(path, encoding)
    try:
        table = read_table(text, [shopify.LAYOUT, _PLAIN])
        if not table.rows:
            raise Invalid("a header and no items")
        amounts = prices(table.rows, currency, decimal)
        if table.layout is shopify.LAYOUT:
            products = shopify.products(table.rows, amounts, shop_url)
        else:
            products = _plain_items(table.rows, amounts, currency, shop_url)
        return CatalogFile(_checked(products), table.layout.name, encoding, len(table.rows))
    except Invalid as error:
        raise Invalid(f"{path}: {error}") from None


def _plain_items(
    rows: Sequence[Row], amounts: Mapping[int, Decimal], currency: Currency, shop_url: str | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    for row in rows:
        for column in _PLAIN.required:
            if not row.get(column):
                raise Invalid(f"line {row.line}: {column}: empty")
        if row.get("currency").upper() not in ("", currency.code):
            raise Invalid(f"line {row.line}: currency: not {currency.code}; CBMR_CURRENCY sets the seller's currency")
        fields: dict[str, Any] = {name: row.get(name) or None for name in ("id", "title", "category")}
        for name in ("url", "image_url"):
            fields[name] = _link(row.get(name), shop_url)
        fields["price"] = amounts[row.line]
        fields["available"] = flag(row, "available", default=True)
        fields["aliases"] = [alias.strip() for alias in row.get("aliases").split("|") if alias.strip()]
        yield row.line, fields


def _link(cell: str, shop_url: str | None) -> str | None:
    try:
        return urljoin(shop_url.rstrip("/") + "/", cell) if cell and shop_url else cell or None
    except ValueError:
        # The item's own check names the line.
        return cell


def _checked(products: Iterator[tuple[int, dict[str, Any]]]) -> list[Item]:
    found: dict[str, tuple[int, Item]] = {}
    for line, fields in products:
        try:
            item = Item.model_validate(fields)
        except ValidationError as error:
            raise Invalid(f"line {line}: {describe(error.errors())}") from None
        if re.fullmatch(r"\d([.,]\d+)?[Ee]\+\d+", item.id):
            raise Invalid(f"line {line}: id: a spreadsheet has rounded it to {item.id}; export the column as text")
        if item.title is None and re.fullmatch(r"(grand |sub)?totals?:?", item.id, re.IGNORECASE):
            raise Invalid(f"line {line}: id: {item.id!r} looks like a row of totals; delete it, or give it a title")
        first, same = found.setdefault(item.id, (line, item))
        if same != item:
            raise Invalid(f"line {line}: id: {item.id!r} is also on line {first}, with other values")
    return [item for _, item in found.values()]
