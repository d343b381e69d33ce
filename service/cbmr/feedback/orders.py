"""Adds a purchase or a refund to its order, and teaches the learner what sells, what sells together, and to whom."""

from collections import defaultdict

from cbmr.feedback.schemas import Event, Line
from cbmr.learning import latest_orders, orders
from cbmr.learning.latest_orders import KeptOrder
from cbmr.learning.order_contents import Order, corrections
from cbmr.protocol.messages import digest
from cbmr.store import events, shopper_orders
from cbmr.store.transaction import Transaction


class OrderRecorder:
    """Gathers one event's lines of own items, and then changes the order once."""

    def __init__(self, tx: Transaction, event: Event, at: int, half_life_days: float) -> None:
        self._tx, self._event, self._at, self._half_life_days = tx, event, at, half_life_days
        self._parts: defaultdict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
        self._prices: dict[str, int] = {}
        self._whole = False

    def add_line(self, line: Line, item_id: str, price: int, unit_price: int | None, amount: int | None) -> None:
        """`price` is what a unit costs if the line does not say."""
        units = line.quantity or 1
        if self._event.type == "purchase":
            name, money = line.line_id or "", units * (price if unit_price is None else unit_price)
            # A gift is no unit sold, so it need not come back for the item to count as returned.
            units = units if money else 0
        else:
            name, money = digest(self._event.event_id), units * (unit_price or 0) if amount is None else amount
            units = units if amount is None and unit_price is None else 0
        earlier_units, earlier_money = self._parts[item_id].get(name, (0, 0))
        self._parts[item_id][name] = earlier_units + units, earlier_money + money
        self._prices[item_id] = price
        self._whole |= not line.ref

    def learn(self) -> None:
        tx, event = self._tx, self._event
        if event.order_id is None or not self._parts:
            return
        known = events.find_spellings(tx.rows, event.order_id) or [Order(event.order_id, 0)]
        if event.type == "purchase":
            new = known[0].placed(self._at, tx.now)
            new = new.grown(self._parts.keys(), tx.now, whole=self._whole, lines=self._parts)
            self._change(known[0], new.named(event.user_id, tx.now))
        else:
            for old in known:
                self._change(old, old.refunded(self._parts, self._prices))

    def _change(self, old: Order, new: Order) -> None:
        tx = self._tx
        if new == old:
            return
        events.save_order(tx, new)
        for order, sign in corrections(old, new):
            weight = order.weight(tx.now, self._half_life_days, sign)
            tx.teach(orders.of_order(order.item_ids, whole=order.whole, weight=weight))
        if new.user_id and (new.user_id, new.item_ids) != (old.user_id, old.item_ids):
            changed = KeptOrder(new.at, new.id, new.at, sorted(new.item_ids))
            latest = latest_orders.updated(shopper_orders.find(tx.rows, new.user_id), [changed], tx.now)
            shopper_orders.save(tx, new.user_id, latest)
            tx.teach(latest_orders.lesson(new.user_id, latest, tx.now, self._half_life_days))
