"""Reads WooCommerce's orders and refunds as changes."""

from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.money.amounts import Currency, share_of
from cbmr.orders.shop_order import Order, Status
from cbmr.orders.shop_refunds import OrderLine, Refund
from cbmr.shops.changes import REF_NAME, VISITOR_NAME, Change, LookUp, refs_in
from cbmr.shops.payloads import millis, minor
from cbmr.shops.woocommerce import bundles, exchange_rates, payloads

REFUNDS = "order.refunds"

_STATUSES: dict[str, Status] = {
    "processing": "paid",
    "completed": "paid",
    "pending": "unpaid",
    "failed": "unpaid",
    "checkout-draft": "unpaid",
    "cancelled": "undone",
    "refunded": "undone",
}
# These name a parent too, but are further payments for its lines, and no copies of them.
_LATER_PAYMENTS = ("subscription", "wc_deposits")


def read_order(given: payloads.Order, books: Currency) -> list[Change]:
    if given.details.get(payloads.PAYMENT_MODE) == "test":
        return []
    currency = _currency(given.currency, books)
    order = _order(given, currency, books)
    record_id = order.parent_id or order.id
    told = {refund.id: _refund(record_id, refund, currency) for refund in given.cbmr_refunds}
    found: list[Change] = [order]
    for refund_id, total in order.refund_totals.items():
        found.append(told.get(refund_id) or Refund(order_id=record_id, id=refund_id, unassigned=total, completeness=-1))
    if order.refund_totals.keys() - told.keys():
        found.append(refunds_wanted(given.id, given.parent_id, given.created_via, given.currency))
    if order.parent_id is not None:
        # A sub-order is saved before it is given its parent, and may have been taken for an order of its own.
        nothing = {"parent_id": None, "status": "undone", "was_paid": False}
        found.append(order.model_copy(update=nothing | {"lines": []}))
    return found


def refunds_wanted(order_id: str, parent_id: str | None, created_via: str | None, currency: str) -> LookUp:
    return LookUp(what=REFUNDS, id=order_id, parent_id=_parent(parent_id, created_via), currency=currency)


def read_refunds(given: payloads.OrderRefunds, books: Currency) -> list[Change]:
    currency = _currency(given.currency or books.code, books)
    return [_refund(given.parent_id or given.id, refund, currency) for refund in given.refunds]


def _parent(parent_id: str | None, created_via: str | None) -> str | None:
    return None if created_via in _LATER_PAYMENTS else parent_id or None


def _currency(code: str, books: Currency) -> Currency:
    try:
        return Currency.named(code)
    except Invalid:
        # WooCommerce also offers Bitcoin, and a shop can add codes of its own.
        return Currency(code.upper(), books.decimals)


def _order(order: payloads.Order, currency: Currency, books: Currency) -> Order:
    status = _STATUSES.get(order.status, "open")
    was_paid = status == "paid" or order.status == "refunded" or (status != "unpaid" and bool(order.date_paid_gmt))
    # A subscription's renewal is a copy of the first order, ref and all.
    takes_refs = order.created_via != "subscription"
    lines = [
        OrderLine(
            id=line.id,
            product_id=line.product_id,
            names=[name for name in (line.sku, line.variation_id, line.product_id) if name],
            ref=line.details.get(REF_NAME) if takes_refs else None,
            quantity=line.quantity,
            paid=minor(line.total, currency),
            tax=minor(line.total_tax, currency),
            gift_card=line.details.get(payloads.GIFT_CARD) == "yes",
        )
        for line in order.line_items
    ]
    rate = None if currency == books else exchange_rates.rate(order.details, currency, books)
    if rate is not None and rate * sum(abs(line.paid) for line in lines) > limits.MINOR_UNITS:
        rate = None
    # Many plug-ins write a discount as a fee below zero.
    discounts = [fee for fee in order.fee_lines if fee.total < 0]
    return Order(
        id=order.id,
        changed_at=millis(order.date_modified_gmt),
        name=order.number or order.id,
        placed_at=millis(order.date_created_gmt or order.date_paid_gmt),
        currency=order.currency,
        status=status,
        was_paid=was_paid,
        lines=lines,
        refund_ids=[refund.id for refund in order.refunds],
        visitor=order.details.get(VISITOR_NAME) if takes_refs else None,
        refs=refs_in(order.details.get(REF_NAME)) if takes_refs else [],
        used_refs=refs_in(order.details.get(payloads.USED_REFS)),
        parent_id=_parent(order.parent_id, order.created_via),
        refund_totals={refund.id: abs(minor(refund.total, currency)) for refund in order.refunds},
        discount=-_sum([fee.total for fee in discounts], currency),
        discount_tax=max(-_sum([fee.total_tax for fee in discounts], currency), 0),
        bundle_of=bundles.bundle_of({line.id: (line.product_id, line.details) for line in order.line_items}),
        rate=rate,
    )


def _refund(order_id: str, refund: payloads.Refund, currency: Currency) -> Refund:
    """Its lines have negative totals, and its amount is positive. So is the total of a discount that it takes back."""
    amounts = Counter[str]()
    assigned = [*refund.shipping_lines, *refund.fee_lines]
    for line in refund.line_items:
        if (line_id := line.details.get(payloads.REFUNDED_LINE)) is not None:
            amounts[line_id] += abs(minor(line.total, currency))
            assigned.append(line)
    rest = minor(refund.amount + sum(line.total + line.total_tax for line in assigned), currency)
    listed = amounts.total()
    paid_back = max(listed - _sum([fee.total for fee in refund.fee_lines if fee.total > 0], currency), 0)
    return Refund(
        order_id=order_id,
        id=refund.id,
        amounts={line_id: share_of(amount, paid_back, listed or 1) for line_id, amount in amounts.items()},
        # Each line and its tax are rounded apart, so a cent for each may be left over without being a refund.
        unassigned=rest if rest > len(assigned) else 0,
    )


def _sum(amounts: Sequence[Decimal], currency: Currency) -> int:
    return sum(minor(amount, currency) for amount in amounts)
