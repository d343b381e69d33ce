"""What is known of one order, and what of it has gone back. No I/O.

Each amount is worked out anew from all that is known, so neither the order of the deliveries nor a repeat matters.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from pydantic import BaseModel

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.ledger.money import share_of
from cbmr.platforms.changes import Order, OrderChange, OrderLine, Refund, Removal
from cbmr.platforms.latest import Latest, later

# Within one second, an order is taken to move only this way.
_PROGRESS = ("unpaid", "open", "paid", "undone")


class ReportedLine(BaseModel):
    """A line as the books have it."""

    item: str | None
    ref: str | None
    quantity: float
    paid: int
    refunded: int = 0
    renewals: int = 0
    """The books cannot take a refund back. If the shop does, the line is replaced by one under a new id."""


class Reported(BaseModel):
    name: str
    at: int
    edits: int = 0
    lines: dict[str, ReportedLine] = {}
    removed: dict[str, ReportedLine] = {}
    """Lines that an edit took out. Their refunds stay in the books, which matters if one comes back."""


class OrderRecord(BaseModel):
    latest: Latest[Order] | None = None
    """Without its lines. None while only a refund or an edit has named the order."""
    sold: Latest[Order] | None = None
    """The latest report whose lines were paid for."""
    refunds: dict[str, Refund] = {}
    removals: dict[str, Removal] = {}
    units_gone: dict[str, int] = {}
    reported: Reported | None = None
    waits_until: int | None = None
    """How long products that the catalog lacks are waited for."""

    def merge(self, change: OrderChange, *, fetched: bool) -> None:
        if isinstance(change, Refund):
            known = self.refunds.get(change.id, change)
            self.refunds[change.id] = max(change, known, key=lambda each: (each.completeness, abs(each.unassigned)))
        elif isinstance(change, Removal):
            self.removals[change.id] = change
        else:
            self.latest = _later(self.latest, change.model_copy(update={"lines": []}), fetched)
            if change.was_paid:
                self.sold = _later(self.sold, change, fetched)
            self.units_gone = dict(
                Counter(self.units_gone) | Counter({each.id: each.units_gone for each in change.lines})
            )
        if len(self.refunds) + len(self.removals) > limits.SHOP_REFUNDS:
            raise Invalid(f"an order holds at most {limits.SHOP_REFUNDS} refunds and edits")

    def refunded_in_steps(self) -> list[dict[str, int]]:
        """What has gone back of each line, after each refund in turn. The last step is all that has."""
        if self.sold is None or self.latest is None:
            return [{}]
        lines, latest = [each for each in self.sold.report.lines if each.paid > 0], self.latest.report
        refunds = [each for each in self.refunds.values() if latest.refund_ids is None or each.id in latest.refund_ids]
        # Both platforms number refunds upward.
        refunds.sort(key=lambda each: (len(each.id), each.id))
        removed = _summed(each.units for each in self.removals.values())
        last = _refunded(lines, refunds, removed, removed | Counter(self.units_gone))
        if latest.status in ("unpaid", "undone"):
            last = {each.id: each.paid for each in lines}
        steps = (_refunded(lines, refunds[:count], removed, Counter()) for count in range(1, len(refunds) + 1))
        return [*({line_id: min(step[line_id], most) for line_id, most in last.items()} for step in steps), last]


def _later(known: Latest[Order] | None, new: Order, fetched: bool) -> Latest[Order]:
    def progress(order: Order) -> tuple[int, int]:
        return _PROGRESS.index(order.status), len(order.refund_ids or ())

    return later(known, new, fetched=fetched, may_follow=known is None or progress(new) >= progress(known.report))


def _summed(counts: Iterable[Mapping[str, int]]) -> Counter[str]:
    total = Counter[str]()
    for each in counts:
        total.update(each)
    return total


def _with_tax(line: OrderLine, amount: int) -> Fraction:
    return Fraction(amount * (line.paid + max(line.tax, 0)), line.paid)


def _price_of(line: OrderLine, units: int) -> int:
    return share_of(line.paid, units, max(round(line.quantity), 1))


def _refunded(
    lines: Sequence[OrderLine], refunds: Sequence[Refund], edited_out: Counter[str], units_gone: Counter[str]
) -> dict[str, int]:
    """A unit that an edit removes may be told of three times: by the edit, by a refund, and by the order."""
    amounts, units = _summed(each.amounts for each in refunds), _summed(each.units for each in refunds) | units_gone
    left = {each.id: max(each.paid - amounts[each.id] - _price_of(each, units[each.id]), 0) for each in lines}
    unassigned = Fraction(sum(each.unassigned for each in refunds))
    if unassigned > 0:
        # Money without a line first pays back the units that went without any, or those would count twice.
        owed = edited_out | _summed(each.units for each in refunds if each.awaits_money)
        unassigned -= sum(_with_tax(each, _price_of(each, owed[each.id])) for each in lines if each.id in owed)
    if unassigned <= 0:
        return {each.id: each.paid - left[each.id] for each in lines}
    # The rest is shared in proportion to what is left of each line. It includes their tax, which the books lack.
    share = min(unassigned / (sum(_with_tax(each, left[each.id]) for each in lines) or 1), Fraction(1))
    return {each.id: each.paid - left[each.id] + share_of(left[each.id], *share.as_integer_ratio()) for each in lines}
