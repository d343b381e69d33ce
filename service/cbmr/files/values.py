"""Prices and yes-or-no cells, as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Literal

from cbmr.errors import Invalid
from cbmr.files.table import Row
from cbmr.ledger.money import Currency

DecimalMark = Literal["point", "comma"]

_PRICE = re.compile(
    r"(?P<before>[^\d\s.,+(-]{0,3})\s*(?P<number>[\d.,'\u2019\s]*\d[.,]?)\s*(?P<after>[^\d\s.,)-]{0,3})"
)
_COUNT = re.compile(r"[+-]?\d[\d.,'\s]*")
_FORM = r"(\d*|[1-9]\d?\d?({group}\d\d)*({group}\d\d\d)+)({mark}\d*)?"
_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(_FORM.format(group=r"[,'\u2019\s]", mark=r"\.")),
    "comma": re.compile(_FORM.format(group=r"[.'\u2019\s]", mark=",")),
}
_SYMBOLS = {
    "€": {"EUR"},
    "£": {"GBP", "EGP", "GIP"},
    "¥": {"JPY", "CNY"},
    "₹": {"INR"},
    "$": {"USD", "CAD", "AUD", "NZD", "MXN", "SGD", "HKD", "TWD", "ARS", "CLP", "COP", "BRL"},
}
_YES = {"true", "yes", "y", "1", "1.0", "in stock", "in_stock", "available", "active"}
_NO = {"false", "no", "n", "0", "0.0", "out of stock", "out_of_stock", "sold out", "unavailable", "inactive"}


def flag(row: Row, column: str, *, default: bool) -> bool:
    cell = row.get(column).casefold()
    if cell and cell not in _YES | _NO:
        raise Invalid(f"line {row.line}: {column}: {row.get(column)[:40]!r} is neither yes nor no")
    return cell in _YES if cell else default


def prices(rows: Sequence[Row], currency: Currency, mark: DecimalMark | None) -> dict[int, Decimal]:
    """By line, for rows that have one."""
    found = {}
    for line, amount in amounts(rows, "price", currency, mark).items():
        if amount < 0:
            raise Invalid(f"line {line}: price: {amount} is below zero")
        found[line] = Decimal(currency.text(currency.minor(amount, f"line {line}: price")))
    return found


def amounts(rows: Sequence[Row], column: str, currency: Currency, mark: DecimalMark | None) -> dict[int, Decimal]:
    """By line, for rows that have one. The decimal mark is decided once, for the whole column."""
    # A long file repeats few values, so each is read once, under the first line that has it.
    places: dict[str, str] = {}
    for row in rows:
        if (cell := row.get(column)) and cell not in places:
            places[cell] = f"line {row.line}: {column}"
    numbers = {cell: _number(cell, place, currency) for cell, place in places.items()}
    mark = mark or _decimal_mark({places[cell]: number for cell, (_, number) in numbers.items()})
    values = {}
    for cell, (sign, number) in numbers.items():
        if not _FORMS[mark].fullmatch(number):
            raise Invalid(f"{places[cell]}: {number!r} is not a number with a decimal {mark}, as the column's are")
        values[cell] = sign * _value(number, mark)
    return {row.line: values[cell] for row in rows if (cell := row.get(column))}


def is_positive(row: Row, column: str) -> bool:
    """Only the sign matters, so the decimal mark does not."""
    cell = row.get(column).replace("\u2212", "-")
    if not _COUNT.fullmatch(cell):
        raise Invalid(f"line {row.line}: {column}: {cell[:40]!r} is not a number")
    return not cell.startswith("-") and bool(cell.strip("+0.,' "))


def _number(cell: str, place: str, currency: Currency) -> tuple[int, str]:
    """The sign, and the digits with their marks."""
    plain = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    match = _PRICE.fullmatch(plain.removeprefix("-")) if len(plain) < 60 else None
    if match is None:
        raise Invalid(f"{place}: {cell[:40]!r} is not an amount")
    for unit in filter(None, (match["before"], match["after"])):
        if currency.code not in _SYMBOLS.get(unit, {unit.upper()}):
            raise Invalid(f"{place}: {cell!r} is not in {currency.code}; CBMR_CURRENCY sets the seller's currency")
    return -1 if plain.startswith("-") else 1, match["number"].strip()


def _value(number: str, mark: DecimalMark) -> Decimal:
    whole, _, fraction = number.partition("." if mark == "point" else ",")
    digits = re.sub(r"\D", "", whole)
    return Decimal(f"{digits or 0}.{fraction or 0}")


def _decimal_mark(numbers: dict[str, str]) -> DecimalMark:
    unclear = None
    for place, number in numbers.items():
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(number)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and _value(number, "point") != _value(number, "comma"):
            unclear = unclear or f"{place}: the mark in {number!r} could set off thousands or decimals"
    if unclear:
        raise Invalid(f"{unclear}; say which with --decimal point or --decimal comma")
    return "point"
