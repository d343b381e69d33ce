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
    """By line, for rows that have one. The decimal mark is decided once, for the whole column."""
    numbers = {row.line: _number(row, currency) for row in rows if row.get("price")}
    mark = mark or _decimal_mark(numbers, currency)
    values = {}
    for line, number in numbers.items():
        if not _FORMS[mark].fullmatch(number):
            raise Invalid(f"line {line}: price: {number!r} is not a number with a decimal {mark}, as the column's are")
        minor = currency.minor(_value(number, mark), f"line {line}: price")
        values[line] = Decimal(currency.text(minor))
    return values


def _number(row: Row, currency: Currency) -> str:
    cell = unicodedata.normalize("NFKC", row.get("price"))
    match = _PRICE.fullmatch(cell) if len(cell) < 60 else None
    if match is None:
        raise Invalid(f"line {row.line}: price: {cell[:40]!r} is not an amount of zero or more")
    for unit in filter(None, (match["before"], match["after"])):
        if currency.code not in _SYMBOLS.get(unit, {unit.upper()}):
            raise Invalid(
                f"line {row.line}: price: {cell!r} is not in {currency.code}; CBMR_CURRENCY sets the seller's currency"
            )
    return match["number"].strip()


def _value(number: str, mark: DecimalMark) -> Decimal:
    whole, _, fraction = number.partition("." if mark == "point" else ",")
    digits = re.sub(r"\D", "", whole)
    return Decimal(f"{digits or 0}.{fraction or 0}")


def _decimal_mark(numbers: dict[int, str], currency: Currency) -> DecimalMark:
    unclear = None
    for line, number in numbers.items():
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(number)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and _value(number, "point") != _value(number, "comma"):
            unclear = unclear or f"line {line}: price: {number!r} could have thousands or decimals of {currency.code}"
    if unclear:
        raise Invalid(f"{unclear}; say which with --decimal point or --decimal comma")
    return "point"
