"""Refuses an orders file that is given as a catalog. Its lines have ids and prices too, and would overwrite live ones.

A header that names an order's number decides, and so does `order` beside a quantity. Other headers do not, since
catalogs have a sort `order` or a supplier's `invoice no`. For those, points of evidence are added up: for headers that
only orders have, and for items and order numbers that repeat. Columns of stock or links take points away.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice, pairwise

from cbmr.errors import Invalid
from cbmr.files.formats import delimited, json_objects, workbooks, xml_feeds
from cbmr.files.formats.detect import read_table
from cbmr.files.options import Options
from cbmr.files.orders import plain, shopify, woocommerce
from cbmr.files.table import Header, Layout, NoHeader, Table, plain_heading
from cbmr.files.text import decode, unpack

_ENOUGH_EVIDENCE = 2
_ROWS_SAMPLED = 200
# A sort order starts low, and a shop's order numbers seldom do.
_HIGHEST_FIRST_POSITION = 100
_INSTEAD = "load it with `cbmr orders import`"

_COLUMNS = plain.LAYOUT.columns
_IN_OTHER_LANGUAGES = (
    "número de orden, número de pedido, número do pedido, numéro de commande, numero ordine, ordernummer"
)
_ORDER = f"{_COLUMNS['order']}, bestellnummer"
_ORDER_NUMBER = (
    f"order id, order number, order no, order nr, order num, order ref, order reference, {_IN_OTHER_LANGUAGES}"
)
_LINES = f"{shopify.LAYOUT.columns['title']}, {woocommerce.LAYOUT.columns['lines']}"
_ONLY_IN_ORDERS = (
    "order id, transaction id, basket id, sale id, increment id, customer id, customer user id, shopper id, buyer id, "
    f"order date, ordered at, order status, financial status, payment status, {_IN_OTHER_LANGUAGES}"
)
# "created at" is not among these, since products have that too.
_DAY_OF_SALE = "date, order date, invoice date, sale date, ordered at, purchase date, timestamp"
_LINKS = "url, link, product url, permalink, image, image url, image link"
_STOCK = "available, availability, in stock, stock, stock quantity, stock level, on hand, inventory, published, visible"
_ANY_ORDERS = [
    shopify.LAYOUT,
    Layout(
        "orders", {"order": _ORDER, "item": f"{_COLUMNS['item']}, {_COLUMNS['title']}, {_LINES}"}, ["order", "item"]
    ),
    plain.BY_CUSTOMER,
]


def require_no_orders(data: bytes, header: Header, options: Options) -> None:
    """Refuses a file that has been read as a catalog with this header, if it looks like orders."""
    id_position = header.positions.get("id")
    others = [cell for position, cell in enumerate(header.cells) if position != id_position]
    item = None if id_position is None else header.cells[id_position]
    is_export = not header.layout.is_generic
    if column := _order_number(others) or _column_of_orders(data, others, item, options, is_export=is_export):
        raise Invalid(
            f"this looks like orders, since it has the column {column.strip()[:60]!r}; {_INSTEAD}. "
            "If it is a catalog, remove that column"
        )


def explained(error: NoHeader, data: bytes, options: Options) -> Invalid:
    """The error for a file without a catalog's header. For orders, the usual advice would load them as a catalog."""
    try:
        cells = read_table(data, _ANY_ORDERS, replace(options, columns=())).header.cells
    except Invalid:
        cells = []
    if _matching_headers(cells, _LINES) or _column_of_orders(data, cells, None, options):
        return Invalid(f"this looks like orders; {_INSTEAD}")
    if _has_a_basket_a_row(data, options):
        return Invalid(f"this looks like orders, with one basket a row; {_INSTEAD}. As a catalog, {error}")
    return error


def _matching_headers(cells: Iterable[str], listed: str) -> list[str]:
    """The cells that are among these headers, in the order of the list."""
    by_name = {plain_heading(cell[:200]): cell for cell in cells}
    return [by_name[name] for name in map(plain_heading, listed.split(",")) if name in by_name]


def _order_number(cells: Sequence[str]) -> str | None:
    """The header that is enough by itself, if there is one."""
    has_quantity = bool(_matching_headers(cells, _COLUMNS["quantity"]))
    # Headers are compared without punctuation, so "Order #" is among these.
    bare = [cell for cell in cells if _matching_headers([cell], "order") and (has_quantity or re.search("[#№]", cell))]
    return next(iter(_matching_headers(cells, _ORDER_NUMBER) or bare), None)


def _column_of_orders(
    data: bytes, cells: Sequence[str], id_column: str | None, options: Options, *, is_export: bool = False
) -> str | None:
    """The header of the column that names each row's order or customer, if the file looks like orders."""
    if id_column and (found := _matching_headers([*cells, id_column], shopify.LAYOUT.columns["title"])):
        return found[0]
    orders = _matching_headers(cells, _ORDER)
    column = next(iter(orders or _matching_headers(cells, _COLUMNS["customer"])), None)
    item = next(iter(_matching_headers([*cells, id_column or ""], f"{_COLUMNS['item']}, {_LINES}")), id_column)
    if column is None:
        return None
    evidence = 2 * len(_matching_headers(cells, _ONLY_IN_ORDERS))
    evidence += bool(_matching_headers(cells, _DAY_OF_SALE) and _matching_headers(cells, _COLUMNS["quantity"]))
    evidence -= 2 if is_export or _matching_headers(cells, _STOCK) else bool(_matching_headers(cells, _LINKS))
    if item and (table := _values(data, column, item, options)):
        if 2 * table["order"].count("") > len(table.lines) and not _matching_headers(cells, "order date, order status"):
            return None
        evidence += _evidence_in_values(table, names_orders=bool(orders))
    return column if evidence >= _ENOUGH_EVIDENCE else None


def _values(data: bytes, order: str, item: str, options: Options) -> Table | None:
    layout = Layout("orders", {"order": "", "item": "", "category": "category"}, required=["order", "item"])
    try:
        return read_table(data, [layout], replace(options, columns=[f"order={order}", f"item={item}"]))
    except Invalid:
        # Then the headers must decide. A fault of the file is for the catalog's reader to name.
        return None


def _evidence_in_values(table: Table, *, names_orders: bool) -> int:
    # A catalog may list a product once for each category, with its position there.
    lines = [row for row in dict.fromkeys(zip(table["order"], table["item"], table["category"], strict=True)) if row[0]]
    is_bought_again = len({(item, category) for _, item, category in lines}) < len(lines)
    if not names_orders:
        return 2 * is_bought_again
    names = [name for name, _, _ in lines]
    numbers = [float(name) for name in names if re.fullmatch(r"-?\d{1,9}(\.\d+)?", name)]
    is_position = (
        plain_heading(table.heading("order")) == "order"
        and 2 * len(numbers) > len(names)
        and min(numbers) <= _HIGHEST_FIRST_POSITION
    )
    has_several_lines = any(one == other for one, other in pairwise(names)) and not (
        is_position and len(set(names)) < 2
    )
    return 2 * is_bought_again + has_several_lines + (not is_position)


def _has_a_basket_a_row(data: bytes, options: Options) -> bool:
    """Whether the rows have many lengths, hold no price, and name the same things again."""
    if workbooks.is_workbook(data := unpack(data)):
        return False
    decoded = decode(data, options.encoding)
    if json_objects.is_json(decoded.head) or xml_feeds.is_xml(decoded.head):
        return False
    try:
        sample = list(islice(delimited.rows_without_header(decoded, options), _ROWS_SAMPLED))
    except Invalid:
        return False
    rows = [names for _, cells in sample if (names := list(filter(None, map(str.strip, cells))))]
    cells = [cell for row in rows for cell in row]
    if len(set(cells)) == len(cells) or any(re.search(r"\d[.,]\d\d\b", cell) for cell in cells):
        return False
    return len(rows) > 2 and 3 * max(Counter(map(len, rows)).values()) <= 2 * len(rows)
