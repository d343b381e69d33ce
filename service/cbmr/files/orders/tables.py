"""Brings every shape of order file into one: a table with a row for each line, and a name for each order."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, islice

from cbmr.durations import DAY_MS
from cbmr.files import dates
from cbmr.files.formats import delimited, workbooks
from cbmr.files.formats.detect import read_table
from cbmr.files.options import Options
from cbmr.files.orders import plain, shopify, woocommerce
from cbmr.files.report import RowReport
from cbmr.files.table import ORDER_PARTS, Header, Layout, NoHeader, Table
from cbmr.files.text import decode, unpack

# The plain layout wins where it fits. It also stands last, since an error speaks of the last.
_LAYOUTS = [shopify.LAYOUT, plain.LAYOUT, woocommerce.LAYOUT, plain.BY_CUSTOMER, plain.LAYOUT]
_BASKETS = Layout("baskets", {}, required=[])
_ROWS_SAMPLED = 200
_HEADERS = {name.strip() for names in plain.LAYOUT.columns.values() for name in names.split(",")}
_OTHER_SHAPES = (
    "Two columns name an order as --column order=FIRST+SECOND. A file with one basket a row needs no header, "
    "but its products must be in the catalog"
)


def order_table(data: bytes, is_item: Callable[[str], bool], options: Options) -> Table:
    if (split := _with_two_order_columns(options)) is not None:
        table = read_table(data, [plain.IN_TWO_COLUMNS], split)
        table.columns["order"] = list(map(_name, *map(table.__getitem__, ORDER_PARTS)))
        return table
    try:
        table = read_table(data, _LAYOUTS, options)
    except NoHeader as error:
        if options.columns or (baskets := _baskets(data, is_item, options)) is None:
            raise NoHeader(f"{error}. {_OTHER_SHAPES}") from None
        return baskets
    if table.header.layout is woocommerce.LAYOUT:
        return woocommerce.with_a_row_for_each_line(table)
    if "order" not in table.columns:
        moments = dates.moments(table, "date", table["date"], options.dates)
        days = [str(moments[cell] // DAY_MS) if cell in moments else "" for cell in table["date"]]
        table.columns["order"] = list(map(_name, table["customer"], days))
    return table


def _with_two_order_columns(options: Options) -> Options | None:
    for pair in options.columns:
        field, _, headers = pair.partition("=")
        if field.strip().lower() == "order" and len(parts := headers.split("+")) == 2 and all(parts):
            others = [each for each in options.columns if each != pair]
            return replace(options, columns=[*others, *map("{}={}".format, ORDER_PARTS, parts)])
    return None


def _name(*parts: str) -> str:
    """A hash, since a part may name the customer, and an order's name outlives the erasure of its shopper."""
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:20] if all(parts) else ""


def _baskets(data: bytes, is_item: Callable[[str], bool], options: Options) -> Table | None:
    """A file without a header is taken as one basket a row, if most of its cells name items."""
    if workbooks.is_workbook(data := unpack(data)):
        return None
    decoded = decode(data, options.encoding)
    first = islice(delimited.rows_without_header(decoded, options), _ROWS_SAMPLED)
    sample = [names for _, cells in first if (names := list(filter(None, map(str.strip, cells))))]
    # Under a header that was not recognised, numbers of orders and quantities could pass for numbers of items.
    if not sample or not any(map(is_item, sample[0])) or not _HEADERS.isdisjoint(map(str.casefold, sample[0])):
        return None
    if 2 * sum(map(is_item, chain.from_iterable(sample))) <= sum(map(len, sample)):
        return None
    lines, orders, items = [], [], []
    for line, cells in delimited.rows_without_header(decoded, options):
        names = list(filter(None, map(str.strip, cells)))
        lines += [line] * len(names)
        # The same row in the same place is the same order, so a file that has grown can be imported again.
        orders += [_name(str(line), *names)] * len(names)
        items += names
    return Table(
        Header(_BASKETS, [], {}),
        "CSV",
        decoded.encoding,
        lines,
        {"order": orders, "item": items, "title": items},
        RowReport(),
    )
