"""Recognises an order file by its header, and reads its orders.

Of a customer it reads only an id. It reads no name or address, unless the operator names that column.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.files import dates
from cbmr.files.advice import about_column, require_valid_rows
from cbmr.files.formats.detect import read_table
from cbmr.files.options import Options
from cbmr.files.orders import plain, shopify, statuses
from cbmr.files.orders.names import is_guest, without_decimals
from cbmr.files.orders.tables import order_table
from cbmr.files.report import Reading
from cbmr.files.table import ORDER_PARTS, Table
from cbmr.files.text import in_bulk, named_errors, read_bytes
from cbmr.files.unread import are_dates, ask_for
from cbmr.files.values import DAMAGED_ID, amounts, positive
from cbmr.money.amounts import Currency

# Codes that tills give to postage, fees and corrections.
_NOT_A_PRODUCT = re.compile(
    r"post(age)?|dot|m|manual|c2|carriage|shipping|delivery|discount|bank charges|amazonfee|adjust\d*", re.IGNORECASE
).fullmatch
# Past these shares of a file's sales, a wrong column or catalog is likelier than products that are gone or free.
_UNKNOWN_SHARE, _UNPRICED_SHARE = 1 / 3, 1 / 2
_UNKNOWN, _UNPRICED = "not in the catalog", "without a price"
_NAMES_A_DATE = re.compile(r"date|time|datum|fecha|\b(data|day|when|created|placed|ordered)\b").search
_OTHER_DATE = re.compile(r"birth|\bdob\b|expir|regist|sign ?up|joined|since").search

# Takes a line's code and title, and returns the item's id if the catalog has it.
Resolver = Callable[[str, str], str | None]


class PastOrder(NamedTuple):
    id: str
    at: int | None
    item_ids: frozenset[str]


@dataclass(frozen=True, slots=True)
class OrderFile:
    orders: list[PastOrder]
    named: int
    """How many orders the file names, those left out included."""
    reading: Reading
    customers: Mapping[str, str]
    """By order, where the file names one."""
    second_numbers: Mapping[str, str]
    """By order, where the file gives both the platform's id and the number that people see."""
    has_numbers: bool
    """False if the orders' ids were made up from their customers or contents."""
    notes: Sequence[str] = ()


class OrderLine(NamedTuple):
    order_id: str
    item_id: str
    title: str
    price: int
    at: int
    """Zero in a file without dates, whose order is then taken as the order of time."""
    customer: str = ""
    """Empty if unknown."""


@in_bulk()
def parse_orders(data: bytes, resolve: Resolver, options: Options, *, has_catalog: bool = True) -> OrderFile:
    """Reads past orders. A price only has to be above zero, so its currency and decimal mark are not checked."""
    table = order_table(data, lambda name: resolve(name, name) is not None, options)
    if whole := {cell: name for cell in set(table["order"]) if (name := without_decimals(cell)) != cell}:
        table.columns["order"] = list(map(whole.get, table["order"], table["order"]))
    _ask_about_unread_columns(table, options)
    times = _times(table, options)
    names, baskets, sold = table["order"], dict[str, set[str]](), list[int]()
    for row, item_id in _sold(table, positive(table, "price", money=True), resolve):
        baskets.setdefault(names[row], set()).add(item_id)
        sold.append(row)
    require_valid_rows(table, options)
    if not (sold and options.skip_bad_rows):
        _require_most_sales(table, len(sold), has_catalog=has_catalog)
    orders = [PastOrder(name, times.get(name), frozenset(item_ids)) for name, item_ids in baskets.items()]
    pairs = zip(names, table["second_number"], strict=True)
    seconds = {name: without_decimals(cell) for name, cell in pairs if cell and "\0" not in cell}
    has_numbers = not table.header.positions.keys().isdisjoint(["order", *ORDER_PARTS])
    notes = statuses.unknown_among(table, sold)
    return OrderFile(orders, len(set(names) - {""}), table.reading(), _customers(table), seconds, has_numbers, notes)


@in_bulk()
def read_order_lines(path: Path, currency: Currency, options: Options | None = None) -> tuple[list[OrderLine], Reading]:
    """Reads order lines with their prices and without a catalog, for the baskets simulation."""
    options = options or Options()
    with named_errors(path):
        layouts = [layout._replace(required=[*layout.required, "price"]) for layout in (shopify.LAYOUT, plain.LAYOUT)]
        table = read_table(read_bytes(path), layouts, options)
        _ask_about_unread_columns(table, options)
        # Wholesale prices may hold fractions of a cent, and nothing here is booked.
        exact = amounts(table, ["price"], currency, options.decimal)
        known = {cell: round(amount.scaleb(currency.decimals)) for cell, amount in exact.items()}
        most = f"more than the limit of {currency.text(limits.MINOR_UNITS)}"
        table.refuse("price", {cell: most for cell, price in known.items() if price > limits.MINOR_UNITS})
        prices, times = [known.get(cell, 0) for cell in table["price"]], _times(table, options)
        names, titles = table["order"], table["title"]
        sold = _sold(
            table, [price > 0 for price in prices], lambda code, title: None if _NOT_A_PRODUCT(code) else code or title
        )
        customers = _customers(table)
        lines = [
            OrderLine(
                names[row], item, titles[row], prices[row], times.get(names[row], 0), customers.get(names[row], "")
            )
            for row, item in sold
        ]
        require_valid_rows(table, options)
        if not lines:
            raise Invalid("no line is a sale of a product")
        return lines, table.reading()


def _ask_about_unread_columns(table: Table, options: Options) -> None:
    def is_date(heading: str, values: Sequence[str]) -> bool:
        return not _OTHER_DATE(heading) and are_dates(values, or_numbers=bool(_NAMES_A_DATE(heading)))

    ask_for(table, options, "date", "the orders' dates", is_date)
    statuses.ask_about_unread_columns(table, options)


def _times(table: Table, options: Options) -> dict[str, int]:
    """An order's first date: Shopify leaves an order's fields blank on its later rows."""
    first = {name: cell for name, cell in zip(reversed(table["order"]), reversed(table["date"]), strict=True) if cell}
    moments = dates.moments(table, "date", table["date"], options.dates)
    return {name: moments[cell] for name, cell in first.items() if cell in moments}


def _customers(table: Table) -> dict[str, str]:
    """Each order's first customer. An id that is damaged counts as none, since the order is still worth learning."""
    cells = table["customer"]
    faults = _id_faults(cells)
    ids = {cell: without_decimals(cell) for cell in set(cells) if cell not in faults and not is_guest(cell)}
    return {
        name: ids[cell] for name, cell in zip(reversed(table["order"]), reversed(cells), strict=True) if cell in ids
    }


def _sold(table: Table, paid: Sequence[bool], resolve: Resolver) -> Iterator[tuple[int, str]]:
    """The rows that are sales of products, each with its item. The rest go into the report."""
    report, names, codes = table.report, table["order"], table["item"]
    table.refuse("order", _id_faults(names))
    table.refuse("item", {code: fault for code, fault in _id_faults(codes).items() if code})
    kept = positive(table, "quantity")
    cancelled, unpaid = statuses.cancelled_rows(table, kept), statuses.unpaid_rows(table)
    resolved: dict[tuple[str, str], str | None] = {}
    rows = zip(table.lines, zip(codes, table["title"], strict=True), kept, paid, strict=True)
    for row, (line, key, bought, priced) in enumerate(rows):
        if line in report.bad_lines:
            continue
        if not bought or row in cancelled:
            report.leave_out(line, "cancelled or returned")
        elif row in unpaid:
            report.leave_out(line, "not paid")
        elif not priced:
            report.leave_out(line, _UNPRICED)
        elif item_id := resolved[key] if key in resolved else resolved.setdefault(key, resolve(*key)):
            yield row, item_id
        else:
            report.leave_out(line, "not a product" if _NOT_A_PRODUCT(key[0] or key[1]) else _UNKNOWN)


def _require_most_sales(table: Table, sold: int, *, has_catalog: bool) -> None:
    lost = {group.reason: group for group in table.report.left_out}
    for reason, share, field in ((_UNPRICED, _UNPRICED_SHARE, "price"), (_UNKNOWN, _UNKNOWN_SHARE, "item")):
        if reason not in lost:
            continue
        count, line = lost[reason].rows, lost[reason].lines[0]
        if count <= share * (count + sold) or (count == 1 and sold):
            continue
        if not has_catalog:
            raise Invalid("the catalog is empty; import it first, and then this file")
        parts = [f"{count:,} of {count + sold:,} order lines are {reason}, the first on {table.report.noun} {line}"]
        if field in table.header.positions:
            parts.append(about_column(table, field))
        if reason == _UNKNOWN:
            parts.append("if the catalog lacks products, import those first")
        if sold:
            parts.append("--skip-bad-rows learns from the other lines")
        raise Invalid("; ".join(parts))


def _id_faults(cells: Sequence[str]) -> dict[str, str]:
    faults: dict[str, str] = {}
    for cell in set(cells):
        if not cell:
            faults[cell] = "empty"
        elif DAMAGED_ID(cell):
            faults[cell] = f"a spreadsheet has rounded it to {cell}; export the column as text"
        elif len(cell) > limits.ID_CHARS or "\0" in cell:
            faults[cell] = f"longer than {limits.ID_CHARS} characters, or holds the NUL character"
    return faults
