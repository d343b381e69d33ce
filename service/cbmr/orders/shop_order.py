"""What a connected shop has reported of one order, and the lines that follow from it. These models are stored.

Deliveries come repeated and in any order. `ShopOrder.merge` keeps the latest state of the order and of each sub-order,
and every refund and edit. `ShopOrder.lines` works out from those what was paid and refunded of each line, allowing for
discounts, sub-orders, bundles and the exchange rate.
"""

from collections import Counter
from fractions import Fraction
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.money.amounts import share_of
from cbmr.orders.shop_amounts import discounted, earners, originals, with_overpayment
from cbmr.orders.shop_refunds import OrderLine, Refund, Removal, refunded
from cbmr.protocol.fields import Id, Words
from cbmr.protocol.latest import Dated, Latest, later

# Shops date changes to the second. Of two states with the same date, the one further along this list is the later.
_PROGRESS = ("unpaid", "open", "paid", "undone")
# `open` is any state that says nothing of payment, such as "on hold" or one that a shop has made up.
Status = Literal["unpaid", "open", "paid", "undone"]


class Order(Dated):
    id: Id
    name: Id
    """What people and export files call it."""
    placed_at: int
    currency: Words
    status: Status
    was_paid: bool
    """Whether these lines were paid for at some time."""
    lines: list[OrderLine] = Field(max_length=limits.EVENT_LINES)
    refund_ids: list[Id] | None = None
    """All of its refunds, on a platform that can delete one."""
    visitor: Words | None = None
    """The id of the shopper's browser, during an experiment."""
    refs: list[Id] = Field([], max_length=limits.ARRIVALS)
    """Those with which the shopper arrived, the latest last."""
    used_refs: list[Id] = Field([], max_length=limits.ARRIVALS)
    """Those with which the shopper arrived before an earlier order."""
    parent_id: Id | None = None
    """Marks a sub-order, as a marketplace makes for each vendor. Its refunds bear this id as their `order_id`."""
    refund_totals: dict[str, int] = Field({})
    """By refund, with tax and shipping."""
    discount: int = 0
    """What was taken off the whole order and not off its lines, without tax."""
    discount_tax: int = 0
    bundle_of: dict[str, str] = Field({})
    """By the id of each line that is a part of a bundle, that of the bundle's line."""
    rate: Fraction | None = None
    """If its currency is not the books': what one minor unit of it is worth in minor units of theirs."""


OrderChange = Order | Refund | Removal


def order_id_of(change: OrderChange) -> str:
    """The platform's id of the order to whose record the change belongs."""
    return (change.parent_id or change.id) if isinstance(change, Order) else change.order_id


class ShopLine(NamedTuple):
    """A line as it now stands."""

    reported: OrderLine
    paid: int
    refunded: int
    in_other_currency: bool = False
    """Its money is in a currency for which the order gives no rate, and so tells only what share has gone back."""


class Reports(BaseModel):
    """The reports of an order or a sub-order that still matter."""

    latest: Latest[Order] | None = None
    """Without its lines. None while only a refund, an edit or a sub-order has named the order."""
    sold: Latest[Order] | None = None
    """The latest report whose lines were paid for."""

    def add(self, order: Order, *, fetched: bool) -> None:
        self.latest = _later(self.latest, order.model_copy(update={"lines": [], "bundle_of": {}}), fetched)
        if order.was_paid:
            self.sold = _later(self.sold, order, fetched)


class ShopOrder(Reports):
    refunds: dict[str, Refund] = {}
    """Also those of its sub-orders."""
    removals: dict[str, Removal] = {}
    units_gone: dict[str, int] = {}
    sub_orders: dict[str, Reports] = {}

    def merge(self, change: OrderChange, *, fetched: bool) -> None:
        if isinstance(change, Refund):
            known = self.refunds.get(change.id, change)
            self.refunds[change.id] = max(
                change, known, key=lambda refund: (refund.completeness, abs(refund.unassigned))
            )
        elif isinstance(change, Removal):
            self.removals[change.id] = change
        elif change.parent_id is not None:
            self._merge_sub_order(change, fetched)
        else:
            self.add(change, fetched=fetched)
            self.units_gone = dict(
                Counter(self.units_gone) | Counter({line.id: line.units_gone for line in change.lines})
            )
        if len(self.refunds) + len(self.removals) > limits.SHOP_REFUNDS:
            raise Invalid(f"an order holds at most {limits.SHOP_REFUNDS} refunds and edits")

    def _merge_sub_order(self, order: Order, fetched: bool) -> None:
        # A cancelled one takes its lines out of its parent, even if only the parent was ever marked as paid.
        order = order.model_copy(update={"was_paid": order.was_paid or order.status == "undone"})
        self.sub_orders.setdefault(order.id, Reports()).add(order, fetched=fetched)
        lines = sum(len(sub_order.sold.report.lines) for sub_order in self.sub_orders.values() if sub_order.sold)
        if len(self.sub_orders) > limits.SUB_ORDERS or lines > limits.EVENT_LINES:
            raise Invalid(
                f"an order holds at most {limits.SUB_ORDERS} sub-orders, of {limits.EVENT_LINES} lines in all"
            )

    @property
    def version(self) -> tuple[int, ...]:
        """It grows as the order changes at the shop, so that two copies of the record can be compared."""
        if self.latest is None:
            return ()
        of_sub_orders = [_stage(sub_order.latest.report) for sub_order in self.sub_orders.values() if sub_order.latest]
        sums = map(sum, zip(*of_sub_orders, strict=True))
        return *_stage(self.latest.report), len(self.refunds) + len(self.removals), *sums

    def lines(self, currency: str) -> list[ShopLine] | None:
        """The lines that were paid for, in the books' `currency`. None until the shop has said whether any were."""
        if self.latest is None or (self.sold is None and self.latest.report.status == "open"):
            return None
        if self.sold is None:
            return []
        sold, latest = self.sold.report, self.latest.report
        further, through_sub_orders, their_totals = self._of_sub_orders(sold)
        refunds = []
        for refund in self._refunds_of(latest):
            if (total := latest.refund_totals.get(refund.id)) in their_totals:
                # The payment was the parent's, so a sub-order's refund is often written on the parent again.
                their_totals.remove(total)
            else:
                refunds.append(refund)
        lines = [*self._standing(sold, latest, [*refunds, *through_sub_orders]), *further]
        return [_converted(line, sold, currency) for line in _bundled(lines, sold)]

    def _of_sub_orders(self, parent: Order) -> tuple[list[ShopLine], list[Refund], list[int]]:
        """Their lines that the parent lacks, what they have given back of its lines, and their refunds' totals."""
        further, refunds, totals = [], [], list[int]()
        charged = {line.id: line.paid for line in discounted(parent.lines, parent.discount, parent.discount_tax)}
        for _, sub_order in sorted(self.sub_orders.items()):
            if sub_order.sold is None or sub_order.latest is None:
                continue
            sold, latest = sub_order.sold.report, sub_order.latest.report
            repeated, amounts = originals(sold.lines, parent.lines), {}
            for line in self._standing(sold, latest, self._refunds_of(latest)):
                if (original := repeated.get(line.reported.id)) is None:
                    further.append(line)
                elif line.refunded:
                    amounts[original.id] = share_of(charged[original.id], line.refunded, line.paid)
            if repeated:
                refunds.append(Refund(order_id=parent.id, id=sold.id, amounts=amounts))
                totals += latest.refund_totals.values()
        return further, refunds, totals

    def _refunds_of(self, order: Order) -> list[Refund]:
        return [refund for refund in self.refunds.values() if order.refund_ids is None or refund.id in order.refund_ids]

    def _standing(self, sold: Order, latest: Order, refunds: list[Refund]) -> list[ShopLine]:
        """The lines of the order or of one sub-order, in its own currency."""
        charged = discounted(sold.lines, sold.discount, sold.discount_tax)
        refunds = with_overpayment(refunds, sold.lines, charged)
        back = refunded(charged, refunds, self.removals.values(), self.units_gone)
        is_undone = latest.status in ("unpaid", "undone")
        return [
            ShopLine(reported, line.paid, line.paid if is_undone else back.get(line.id, 0))
            for reported, line in zip(sold.lines, charged, strict=True)
            if line.quantity > 0 and line.paid >= 0 and not line.gift_card
        ]

    def note(self, currency: str) -> str | None:
        """What the operator should know of how the order was booked. It follows "Order 1001 " in a sentence."""
        if self.sold is None or self.sold.report.currency.upper() == currency or self.sold.report.rate:
            return None
        return f"is in {self.sold.report.currency} and gives no exchange rate, so it counts at the catalog's prices"


def _bundled(lines: list[ShopLine], order: Order) -> list[ShopLine]:
    """A bundle's line gets its parts' money. They stay at 0, as the parts of a bundle with one price are."""
    if not order.bundle_of:
        return lines
    earner = earners([line.reported for line in lines], order.bundle_of)
    paid, back = Counter[str](), Counter[str]()
    for line in lines:
        paid[earner[line.reported.id]] += line.paid
        back[earner[line.reported.id]] += line.refunded
    return [ShopLine(line.reported, paid[line.reported.id], back[line.reported.id]) for line in lines]


def _converted(line: ShopLine, order: Order, currency: str) -> ShopLine:
    if order.currency.upper() == currency:
        return line
    if order.rate is None:
        return line._replace(in_other_currency=True)
    ratio = order.rate.as_integer_ratio()
    return ShopLine(line.reported, share_of(line.paid, *ratio), share_of(line.refunded, *ratio))


def _stage(order: Order) -> tuple[int, int]:
    return order.changed_at, _PROGRESS.index(order.status)


def _later(known: Latest[Order] | None, new: Order, fetched: bool) -> Latest[Order]:
    def progress(order: Order) -> tuple[int, int]:
        return _PROGRESS.index(order.status), len(order.refund_ids or ())

    return later(known, new, fetched=fetched, may_follow=known is None or progress(new) >= progress(known.report))
