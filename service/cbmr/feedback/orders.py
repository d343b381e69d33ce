"""Adds a purchase or a refund to its order, and teaches the learner what sells, what sells together, and to whom."""

from collections import defaultdict
from collections.abc import Sequence

from cbmr import limits
from cbmr.feedback.lines import ReadLine
from cbmr.feedback.schemas import Event
from cbmr.learning import latest_orders, orders
from cbmr.learning.latest_orders import KeptOrder
from cbmr.learning.order_contents import Order, corrections
from cbmr.protocol.messages import digest
from cbmr.store import events, shopper_orders
from cbmr.store.order_books import OrderRefund
from cbmr.store.transaction import Transaction


class OrderRecorder:
    """Gathers one event's lines of own items, and then changes the order once."""

    def __init__(self, tx: Transaction, event: Event, at: int, half_life_days: float) -> None:
        self._tx, self._event, self._at, self._half_life_days = tx, event, at, half_life_days
        self._parts: defaultdict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
        self._prices: dict[str, int] = {}
        self._whole = False
        self.is_first_purchase = False
        """Whether this event is the first to report own items of the order. `learn` sets it."""

    @property
    def item_ids(self) -> set[str]:
        return set(self._parts)

    def add_line(self, line: ReadLine, item_id: str, price: int) -> None:
        """`price` is what a unit costs if the line does not say."""
        if self._event.type == "purchase":
            name, money = line.line_id or "", line.units * price if line.money is None else line.money
            # A gift is no unit sold, so it need not come back for the item to count as returned.
            units = line.units if money else 0
        else:
            name, (units, money) = digest(self._event.event_id), line.refund
        earlier_units, earlier_money = self._parts[item_id].get(name, (0, 0))
        self._parts[item_id][name] = earlier_units + units, earlier_money + money
        self._prices[item_id] = price
        self._whole |= not line.ref

    def learn(self, refunds: Sequence[OrderRefund]) -> None:
        """`refunds` are all of the order's that name no ref."""
        tx, event = self._tx, self._event
        unnamed = [each for each in refunds if each.item_id is None]
        if event.order_id is None or not (self._parts or unnamed or event.edited):
            return
        known = events.find_spellings(tx.rows, event.order_id) or [Order(event.order_id, 0)]
        if event.type == "purchase":
            was_reported = any(each.lines for each in known[0].figures.values())
            self.is_first_purchase = bool(self._parts) and not was_reported
            new = known[0].placed(self._at, tx.now)
            new = new.emptied() if event.edited else new
            new = new.grown(self._parts.keys(), tx.now, whole=self._whole, lines=self._parts)
            self._change(known[0], _less(new.named(event.user_id, tx.now), unnamed))
        else:
            for old in known:
                self._change(old, _less(old.refunded(self._parts, self._prices), unnamed))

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


def _less(order: Order, refunds: Sequence[OrderRefund]) -> Order:
    """Takes off refunds of a line or of the whole order, whose items are known only once the purchase is in."""
    if not refunds:
        return order
    items_of_lines = order.items_of_lines()
    parts: defaultdict[str, dict[str, tuple[int, int]]] = defaultdict(dict)
    for refund in refunds:
        if refund.whole:
            for item_id in order.item_ids:
                parts[item_id]["whole"] = 0, limits.MINOR_UNITS
        elif (named := items_of_lines.get(refund.line_id)) is not None:
            parts[named][digest(refund.id, refund.line_id)] = refund.quantity, refund.amount
    return order.refunded(parts, dict.fromkeys(parts, 0))
