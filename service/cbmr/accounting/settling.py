"""Brings the books of an order up to date, at the owner of its items, after a report or a claim has changed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import chain

from cbmr.accounting.bookings import rebook, set_claim_status
from cbmr.accounting.matching import Match, Ordered
from cbmr.learning.order_contents import Order
from cbmr.store import claims, events, order_books, sales
from cbmr.store.order_books import OrderBook, OrderRefund
from cbmr.store.sales import Sale
from cbmr.store.transaction import Transaction
from cbmr.tracking import experiments


def settle_sale(tx: Transaction, sale: Sale, occurred_at: int) -> None:
    settle(tx, sale.name.order_id, [sale], (), occurred_at)


def settle(
    tx: Transaction, order_id: str, changed: Sequence[Sale], item_ids: Collection[str | None], occurred_at: int
) -> dict[str, Match]:
    """Saves the `changed` sales. Then it books what differs for their items, and for the other items named.

    Returns the match of each sale that it has looked at, by the sale's id.
    """
    order_books.add_sales(tx, order_id, changed)
    for sale in changed:
        sales.save(tx, sale)
    book = order_books.shared(tx.rows, order_id)
    unlisted = [sale for sale in changed if not book.lists(sale)]
    by_item = _sales_by_item(tx, book, changed, item_ids)
    looked_at = [*unlisted, *chain.from_iterable(by_item.values())]
    revisions = [sale.revision for sale in looked_at]
    matches = {sale.name.id: _settle_item(tx, [sale], (), None, occurred_at, alone=True) for sale in unlisted}
    if by_item:
        order = next(iter(events.find_spellings(tx.rows, order_id)), Order(order_id, 0))
        refunds = _refunds_by_item(book, order, by_item.keys())
        for item_id, of_item in by_item.items():
            ordered = _ordered(order, item_id, edited=bool(book.edited_at))
            match = _settle_item(tx, of_item, refunds[item_id], ordered, occurred_at)
            matches |= {sale.name.id: match for sale in of_item}
    if any(sale.showing.asker and sale.revision != old for sale, old in zip(looked_at, revisions, strict=True)):
        # The commission on the order has changed, and with it what the order's shopper has earned the shop.
        experiments.count_order(tx, order_id)
    return matches


def _refunds_by_item(
    book: OrderBook, order: Order, item_ids: Collection[str | None]
) -> defaultdict[str | None, list[OrderRefund]]:
    refunds: defaultdict[str | None, list[OrderRefund]] = defaultdict(list)
    if book.refunds:
        items_of_lines = {each.line_id: each.item_id for each in book.sales if each.own} | order.items_of_lines()
        for each in book.refunds:
            for item_id in item_ids if each.whole else [each.item_id or items_of_lines.get(each.line_id)]:
                refunds[item_id].append(each)
    return refunds


def _sales_by_item(
    tx: Transaction, book: OrderBook, changed: Sequence[Sale], item_ids: Collection[str | None]
) -> dict[str | None, list[Sale]]:
    in_hand = {sale.name.id: sale for sale in changed}
    wanted = {*item_ids, *(sale.showing.item_id for sale in changed)}
    listed = [entry.sale_id for entry in book.sales if entry.own and entry.item_id in wanted]
    for sale_id in listed:
        sales.expect(tx.rows, sale_id)
    by_item = defaultdict(list)
    for sale_id in listed:
        if (sale := in_hand.get(sale_id) or sales.find(tx.rows, sale_id)) is not None:
            by_item[sale.showing.item_id].append(sale)
    return by_item


def _ordered(order: Order, item_id: str | None, *, edited: bool) -> Ordered | None:
    """None if no event has told of the item. An edit tells of the whole order, so what it lacks was not bought."""
    figures = order.figures.get(item_id or "")
    if figures is None or not figures.lines:
        return Ordered(0, 0) if edited else None
    return Ordered(*figures.bought_in_all)


def _settle_item(
    tx: Transaction,
    of_item: Sequence[Sale],
    refunds: Sequence[OrderRefund],
    ordered: Ordered | None,
    occurred_at: int,
    *,
    alone: bool = False,
) -> Match:
    by_id = {sale.name.id: sale for sale in of_item}
    claimed = [claim for sale in of_item if sale.showing.asker for claim in claims.of_sale(tx.rows, sale.name.id)]
    if any(each.ref for each in refunds):
        # The storefront may have sent a recovered refund again, and then it is on its sale too.
        stored = {
            (each.id, sale.name.ref, sale.name.line_id)
            for sale in of_item
            for each in sales.refunds_of(tx.rows, sale.name.id)
        }
        refunds = [each for each in refunds if (each.id, each.ref, each.line_id) not in stored]
    match = Match(of_item, claimed, refunds, ordered, alone=alone)
    for claim, status, reason in match.verdicts:
        set_claim_status(tx, by_id[claim.sale_id], claim, status, reason)
    # A sale that gives way is booked first, so that the one that replaces it can teach the learner in its place.
    for sale in sorted(of_item, key=lambda sale: sale.name.id in match.standing):
        rebook(tx, sale, match.totals(sale), occurred_at)
    return match
