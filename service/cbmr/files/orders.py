"""Reads a table of order lines, or Shopify's order export. It reads no column that names a person."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.files.table import Layout, Row, read_table
from cbmr.files.text import read_text
from cbmr.files.values import DecimalMark, amounts, is_positive
from cbmr.ledger.money import Currency

_SHOPIFY = Layout(
    "Shopify orders",
    {
        "order": ["name"],
        "item": ["lineitem sku"],
        "title": ["lineitem name"],
        "quantity": ["lineitem quantity"],
        "price": ["lineitem price"],
        "date": ["created at"],
        "cancelled": ["cancelled at"],
    },
    required=["order", "title", "price"],
)
_PLAIN = Layout(
    "order lines",
    {
        "order": ["order id", "order", "order number", "invoiceno", "invoice no", "invoice"],
        "item": ["item id", "item", "product id", "sku", "stockcode", "stock code", "product"],
        "title": ["title", "description", "product name"],
        "quantity": ["quantity", "qty"],
        "price": ["unit price", "unitprice", "price"],
        "date": ["date", "order date", "invoicedate", "invoice date", "created at", "time"],
    },
    required=["order", "item", "price"],
)
# Codes that tills give to postage, fees and corrections.
_NOT_A_PRODUCT = re.compile(
    r"post(age)?|dot|m|manual|c2|carriage|shipping|delivery|discount|bank charges|amazonfee|adjust\d*", re.IGNORECASE
)


class OrderLine(NamedTuple):
    order_id: str
    item_id: str
    title: str
    price: int
    at: int
    """Zero in a file without dates, whose order is then taken as the order of time."""


@dataclass(frozen=True, slots=True)
class OrderFile:
    lines: list[OrderLine]
    left_out: Counter[str]


def read_orders(
    path: Path, currency: Currency, *, encoding: str | None = None, decimal: DecimalMark | None = None
) -> OrderFile:
    text, _ = read_text(path, encoding)
    try:
        table = read_table(text, [_SHOPIFY, _PLAIN])
        return _sold_lines(table.rows, currency, decimal, titles_name_items=table.layout is _SHOPIFY)
    except Invalid as error:
        raise Invalid(f"{path}: {error}") from None


def _sold_lines(
    rows: Sequence[Row], currency: Currency, decimal: DecimalMark | None, *, titles_name_items: bool
) -> OrderFile:
    prices = amounts(rows, "price", currency, decimal)
    cancelled = {row.get("order") for row in rows if row.get("cancelled")}
    times: dict[str, int] = {}
    found = OrderFile([], Counter())
    for row in rows:
        order, item = row.get("order"), row.get("item") or (row.get("title") if titles_name_items else "")
        if not order or not item:
            raise Invalid(f"line {row.line}: {'item' if order else 'order'}: empty")
        if order not in times:
            times[order] = _time(row)
        # Wholesale prices may hold fractions of a cent, and nothing here is booked.
        price = round(prices[row.line].scaleb(currency.decimals)) if row.line in prices else 0
        if price > limits.MINOR_UNITS:
            raise Invalid(f"line {row.line}: price: more than the limit of {currency.text(limits.MINOR_UNITS)}")
        if order in cancelled or (row.get("quantity") and not is_positive(row, "quantity")):
            found.left_out["cancelled or returned"] += 1
        elif price <= 0:
            found.left_out["without a price"] += 1
        elif _NOT_A_PRODUCT.fullmatch(item):
            found.left_out[f"with the code {item}"] += 1
        else:
            found.lines.append(OrderLine(order, item, row.get("title"), price, times[order]))
    if not found.lines:
        raise Invalid("no line is a sale of a product")
    return found


def _time(row: Row) -> int:
    if "date" not in row.cells:
        return 0
    try:
        moment = datetime.fromisoformat(re.sub(r"(?<=[- ])(\d)(?=[-: T]|$)", r"0\1", row.get("date").replace("/", "-")))
    except ValueError:
        raise Invalid(f"line {row.line}: date: {row.get('date')[:40]!r} is not like 2026-03-31 14:05") from None
    return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
