"""Magento 2's product export. A configurable product lists the SKUs of its variants, which have rows of their own."""

import re
from urllib.parse import quote

from cbmr.files.catalogs import audience_columns
from cbmr.files.catalogs.details import Details, at_commas
from cbmr.files.catalogs.main_category import main_category
from cbmr.files.catalogs.products import ProductRow, Source, fold, without_repeats
from cbmr.files.table import PLATFORM_MARKER, Layout
from cbmr.files.values import flags

LAYOUT = Layout(
    "Magento",
    {
        "id": "sku",
        PLATFORM_MARKER: "attribute set code, product online, configurable variations",
        "type": "product type",
        "view": "store view code",
        "title": "name",
        "price": "price",
        "sale_price": "special price",
        "sale_from": "special price from date",
        "sale_to": "special price to date",
        "created": "created at",
        "status": "product online",
        "visibility": "visibility",
        "available": "is in stock",
        "category": "categories",
        "url": "url key",
        "image_url": "base image",
        "variants": "configurable variations",
        "members": "associated skus",
        "tags": "tags",
        "brand": "manufacturer, brand",
        "categories": "categories",
        "related": "related skus",
        "upsells": "upsell skus",
        "cross_sells": "crosssell skus",
        "cost": "cost",
        **audience_columns.HEADERS,
        "attributes": "additional attributes",
    },
    required=["id", PLATFORM_MARKER, "price"],
)
_AUDIENCE_ATTRIBUTES = re.compile(r"(?:^|,)(gender|age_group)=(.*?)(?=,\w+=|$)")


def products(source: Source) -> list[ProductRow]:
    table = source.table
    if "sale_price" in table.columns:
        # A bundle's special price is a percentage, of a price that its parts make up.
        kinds = zip(table["sale_price"], table["type"], strict=True)
        table.columns["sale_price"] = ["" if kind == "bundle" else cell for cell, kind in kinds]
    if "type" in table.columns:
        # Magento's cart takes the SKU of a simple or virtual product. The other types have options to choose.
        kinds = zip(table["id"], table["type"], strict=True)
        table.columns["cart_id"] = [sku if kind in ("simple", "virtual") else "" for sku, kind in kinds]
    (current, later, regular), cart_ids = source.prices(), source.cart_ids()
    online, stocked = flags(table, "status", no=["2"]), flags(table, "available")
    skus, views, titles, keys, images, categories, visibilities, variations, members = map(
        table.__getitem__, ("id", "view", "title", "url", "image_url", "category", "visibility", "variants", "members")
    )
    general = {sku for sku, view in zip(skus, views, strict=True) if not view}
    details = _details(source)
    main = {cell: _main_category(cell) for cell in set(categories)}
    rows, listed = {}, []
    for row, line in enumerate(table.lines):
        if views[row] and skus[row] in general:
            table.report.leave_out(line, "one store view's version of a product")
            continue
        rows[line] = row
        # Magento makes a missing URL key from the name.
        key = keys[row] or re.sub(r"[^a-z0-9]+", "-", titles[row].lower()).strip("-")
        url = source.page(f"{quote(key)}.html") if key else None
        image = images[row] or None
        if image and not image.startswith(("https://", "http://")):
            image = source.page(f"media/catalog/product/{quote(image.lstrip('/'))}")
        listed.append(
            ProductRow(
                line,
                skus[row],
                titles[row] or None,
                current[row],
                url,
                image,
                main[categories[row]],
                online[row] and stocked[row],
                details=details[row],
                later_prices=later[row],
                regular_price=regular[row],
                cart_id=cart_ids[row],
            )
        )
    entries = without_repeats(listed, table.report)
    named = {entry.id: entry for entry in entries}
    variants = {entry.line: re.findall(r"(?:^|[|,])\s*sku=([^,|]+)", variations[rows[entry.line]]) for entry in entries}
    folded = {sku for own in variants.values() for sku in own}
    folded_or_grouped = {*re.findall(r"sku=([^,|]+)", "|".join(variations)), *re.split("[,=]", ",".join(members))}
    folded_or_grouped.discard("")
    table.report.variant_lines.update(
        line for line, row in rows.items() if skus[row] in folded_or_grouped or variations[row]
    )
    found = []
    for entry in entries:
        row = rows[entry.line]
        hidden = visibilities[row].casefold() in ("not visible individually", "1")
        if hidden and entry.id in folded:
            continue
        if own := [named[sku] for sku in variants[entry.line] if sku in named]:
            entry = fold(entry, own)
        elif group := [
            named[sku] for part in members[row].split(",") if (sku := part.partition("=")[0]) and sku in named
        ]:
            entry = fold(entry, group, aliases=False)
        found.append(entry._replace(available=entry.available and not hidden))
    return found


def _details(source: Source) -> list[Details]:
    table = source.table
    # An export has no column for these. It packs them into one cell, as in `color=Red,manufacturer=Acme`.
    for field, attribute in (("brand", "manufacturer"), ("cost", "cost")):
        if field not in table.columns and not source.options.ignores(field):
            pattern = re.compile(rf'(?:^|,){attribute}=(?:"((?:[^"]|"")*)"|(.*?))(?=,\w+=|$)')
            matches = map(pattern.search, table["attributes"])
            cells = [(match[2] or (match[1] or "").replace('""', '"')) if match else "" for match in matches]
            if any(cells):
                table.columns[field] = cells
                table.header.positions[field] = table.header.positions["attributes"]
    audience_columns.take_from_attributes(table, source.options, table["attributes"], _AUDIENCE_ATTRIBUTES.findall)
    return source.details(categories=_paths)


def _main_category(cell: str) -> str | None:
    paths = (path.removeprefix("Default Category").strip("/") for path in at_commas(cell))
    return main_category(list(filter(None, paths)), "/")


def _paths(cell: str) -> tuple[str, ...]:
    """`Default Category/Men/Tops` is `Men > Tops`. A backslash keeps a slash in a name."""
    paths = []
    for path in at_commas(cell):
        parts = [part.replace("\\/", "/").strip() for part in re.split(r"(?<!\\)/", path)]
        paths.append(" > ".join(filter(None, parts[1:] if parts[0] == "Default Category" else parts)))
    return tuple(filter(None, paths))
