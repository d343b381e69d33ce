"""Adds a purchase's items to its order, and teaches the learner which items sell, and which sell together."""

from collections.abc import Set

from cbmr.learning import orders
from cbmr.learning.orders import Order, Weight
from cbmr.store import events
from cbmr.store.transaction import Transaction


def learn_from_order(tx: Transaction, order_id: str, at: int, item_ids: Set[str], *, whole: bool) -> None:
    old = events.find_order(tx.rows, order_id) or Order(order_id, at)
    if (new := old.grown(item_ids, whole=whole)) != old:
        events.save_order(tx, new)
    for order, sign in orders.corrections(old, new):
        tx.teach(orders.of_order(order.item_ids, whole=order.whole, weight=Weight(sign, sign, sign)))
