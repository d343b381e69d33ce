"""Recognises a catalog by its header, and reads its items."""

import time
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.files.catalogs import magento, plain, shopify, woocommerce
from cbmr.files.catalogs.products import Source, checked
from cbmr.files.formats.detect import read_table
from cbmr.files.options import Options
from cbmr.files.report import Reading
from cbmr.files.table import Table
from cbmr.files.text import in_bulk, named_errors, read_bytes
from cbmr.ledger.money import Currency
from cbmr.protocol.items import StoredItem

_FORMATS = [
    (shopify.LAYOUT, shopify.products),
    (woocommerce.LAYOUT, woocommerce.products),
    (magento.LAYOUT, magento.products),
    (plain.GOOGLE, plain.products),
    (plain.LAYOUT, plain.products),
]


@dataclass(frozen=True, slots=True)
class CatalogFile:
    items: list[StoredItem]
    reading: Reading
    silent_on: list[str]
    """Fields of an item that the file gives for none."""
    skipped: set[str]
    """The ids on bad rows. Their items are not missing from the file."""
    notes: list[str]
    """What was left out of rows that loaded."""


def read_catalog(path: Path, currency: Currency, options: Options | None = None) -> CatalogFile:
    with named_errors(path):
        return parse_catalog(read_bytes(path), currency, options or Options())


@in_bulk()
def parse_catalog(data: bytes, currency: Currency, options: Options) -> CatalogFile:
    table = read_table(data, [layout for layout, _ in _FORMATS], options)
    products = next(reader for layout, reader in _FORMATS if layout is table.header.layout)
    items = checked(products(Source(table, currency, options, time.time_ns() // 10**6)), table.report)
    if not items:
        first = table.report.left_out[0]
        raise Invalid(f"every row was left out; the first is {table.report.noun} {first.lines[0]}: {first.reason}")
    if len(items) > limits.CATALOG_ITEMS:
        raise Invalid(f"a catalog holds at most {limits.CATALOG_ITEMS} items")
    bad = table.report.bad_lines
    skipped = (
        {cell for name in ("id", "group") for line, cell in zip(table.lines, table[name], strict=True) if line in bad}
        if bad
        else set()
    )
    return CatalogFile(
        items, table.reading(), _silent_on(table, items), skipped | table.broken_cells, table.report.notes
    )


def _silent_on(table: Table, items: list[StoredItem]) -> list[str]:
    named = ("title", "url", "image_url", "category", "tags", "brand", "categories", "related")
    silent = [name for name in named if not any(map(attrgetter(name), items))]
    if all(each.cost is None for each in items):
        silent.append("cost")
    places = table.header.places
    # One column that lists all of an item's categories says that it has no others.
    if "categories" in silent and "category" not in silent and places.get("categories") == places["category"]:
        silent.remove("categories")
    if "aliases" not in table.columns and not any(each.aliases for each in items):
        silent.append("aliases")
    if table.columns.keys().isdisjoint(["available", "status", "visible", "hidden", "stock"]):
        silent.append("available")
    return silent
