"""Shopify's product export: one row for each variant or extra image, with the product's fields on its first row."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any
from urllib.parse import quote

from cbmr.errors import Invalid
from cbmr.files.table import Layout, Row
from cbmr.files.values import flag, is_positive

LAYOUT = Layout(
    "Shopify products",
    {
        "id": ["handle", "url handle"],
        "title": ["title"],
        "price": ["variant price", "price"],
        "option": ["option1 value", "variant price"],
        "sku": ["variant sku", "sku"],
        "category": ["type", "product category"],
        "image_url": ["image src", "product image url"],
        "published": ["published", "published on online store"],
        "status": ["status"],
        "tracker": ["variant inventory tracker", "inventory tracker"],
        "stock": ["variant inventory qty", "inventory quantity"],
        "oversell": ["variant inventory policy", "continue selling when out of stock"],
    },
    required=["id", "price", "option"],
)


def products(
    rows: Sequence[Row], prices: Mapping[int, Decimal], shop_url: str | None
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each product's first line and its fields, at the lowest price among the variants that can be bought."""
    handles: dict[str, list[Row]] = {}
    for row in rows:
        if not row.get("id"):
            raise Invalid(f"line {row.line}: Handle: empty")
        handles.setdefault(row.get("id"), []).append(row)
    for handle, own in handles.items():
        first = next((row for row in own if row.get("title")), own[0])
        variants = [row for row in own if row.line in prices]
        if not variants:
            raise Invalid(f"line {first.line}: Variant Price: empty for every variant of {handle!r}")
        in_stock = [row for row in variants if _in_stock(row)]
        listed = flag(first, "published", default=True) and first.get("status").casefold() in ("", "active")
        yield (
            first.line,
            {
                "id": handle,
                "title": first.get("title") or None,
                "price": min(prices[row.line] for row in in_stock or variants),
                "url": shop_url and f"{shop_url.rstrip('/')}/products/{quote(handle)}",
                "image_url": next((row.get("image_url") for row in own if row.get("image_url")), None),
                "category": first.get("category") or None,
                "available": listed and bool(in_stock),
                "aliases": list(dict.fromkeys(row.get("sku") for row in variants if row.get("sku"))),
            },
        )


def _in_stock(row: Row) -> bool:
    if not row.get("tracker") or not row.get("stock") or row.get("oversell").casefold() in ("continue", "true"):
        return True
    return is_positive(row, "stock")
