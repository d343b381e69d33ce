"""Reads an event's lines against the catalog and the currency, and sets aside those that cannot count."""

import math
from typing import NamedTuple

from cbmr import limits
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Invalid
from cbmr.feedback.schemas import Event, Line, OddLine, Remark
from cbmr.ledger.money import Currency
from cbmr.protocol.items import StoredItem


class ReadLine(NamedTuple):
    number: int
    """Its index in the event."""
    ref: str | None
    line_id: str | None
    named: str | None
    """The `item_id` as it was given."""
    item: StoredItem | None
    """The own item of that id or alias."""
    units: int
    money: int | None
    """The line's total in minor units, if it gives one."""

    @property
    def refund(self) -> tuple[int, int]:
        """Units and money. A refund is of money where the line gives any, and otherwise of units."""
        return (self.units, 0) if self.money is None else (0, self.money)


def read_lines(event: Event, catalog: Catalog, currency: Currency) -> tuple[list[ReadLine], list[Remark]]:
    """Returns the good lines, and why each other one is ignored. Raises if no line is good."""
    good, odd = [], []
    for index, line in enumerate(event.items):
        try:
            good.append(_read(index, line, event, catalog, currency))
        except Invalid as error:
            odd.append(Remark(index=index, reason=str(error)))
    if odd and not good:
        raise Invalid(f"items[{odd[0].index}].{odd[0].reason}")
    return good, odd


def _read(index: int, line: Line, event: Event, catalog: Catalog, currency: Currency) -> ReadLine:
    if isinstance(line, OddLine):
        raise Invalid(line.fault)
    if not line.ref and line.item_id is None and event.type != "refund":
        raise Invalid("item_id: missing; give ref or item_id")
    # Partners' books count whole units, so 1.5 metres are two.
    units, money = max(math.floor((line.quantity or 1) + 0.5), 1), None
    if line.amount is not None:
        if event.type not in ("purchase", "refund"):
            raise Invalid("amount: only for a purchase or a refund")
        money = currency.minor(line.amount, "amount")
    elif line.unit_price is not None:
        money = units * currency.minor(line.unit_price, "unit_price")
        if money > limits.MINOR_UNITS:
            raise Invalid(f"quantity: {too_large(currency)}")
    item = None if line.item_id is None else catalog.find(line.item_id)
    return ReadLine(index, line.ref or None, line.line_id, line.item_id, item, units, money)


def too_large(currency: Currency) -> str:
    return f"a sale holds at most {limits.QUANTITY} units, worth {currency.text(limits.MINOR_UNITS)}"
