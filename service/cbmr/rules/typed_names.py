"""Reads the products and categories that an owner has typed into a form."""

from collections.abc import Iterable, Mapping

from cbmr.protocol.items import StoredItem, category_key
from cbmr.rules.written_rules import names_in
from cbmr.store.worker.catalog import Catalog

# Looking a title up reads the whole catalog, so a longer list must be one of ids.
_MOST_TITLES = 10


def products_named(catalog: Catalog, name: str) -> list[str]:
    """The name itself if it is an id or a SKU, or else the ids of the products that have it as their title."""
    if catalog.find(name) is not None:
        return [name]
    return [item.id for item in catalog.search(name) if (item.title or "").casefold() == name.casefold()]


def product_meant(catalog: Catalog, typed: str) -> tuple[StoredItem | None, str]:
    """Also gives the text for the field: the product's title, unless that could mean another product."""
    ids = products_named(catalog, typed) if typed else []
    if not ids or (item := catalog.find(ids[0])) is None:
        return None, typed
    return item, item.title if item.title and products_named(catalog, item.title) == [item.id] else item.id


def as_in_the_catalog(form: Mapping[str, str], catalog: Catalog, is_about_own: bool) -> dict[str, str]:
    """Commas separate names, but “Bags, packs” is one category if the catalog has it. A title stands for its ids."""

    def read(field: str, text: str) -> str:
        if text and field.endswith("categories") and len(catalog.shelf.in_category(category_key(text))):
            return _quoted([text])
        if text and field.endswith("ids") and (is_about_own or field != "ids"):
            names = names_in(text, field)
            if len(names) <= _MOST_TITLES:
                one_by_one = (item_id for name in names for item_id in products_named(catalog, name) or [name])
                return _quoted(products_named(catalog, text) or one_by_one)
        return text

    return {field: read(field, text) for field, text in form.items()}


def _quoted(names: Iterable[str]) -> str:
    return ",".join('"' + name.replace('"', '""') + '"' for name in names)
