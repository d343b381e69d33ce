"""Records a storefront's event once, whole or not at all."""

from cbmr import limits, times
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Conflict, Forbidden, Invalid
from cbmr.feedback.interest import record_interest
from cbmr.feedback.orders import OrderRecorder
from cbmr.feedback.purchases_and_refunds import SaleRecorder
from cbmr.feedback.schemas import UNKNOWN_ITEM, UNKNOWN_REF, Event, Outcome, Remark
from cbmr.learning import interest
from cbmr.learning.counters import HALF_LIFE_DAYS
from cbmr.ledger.money import Currency
from cbmr.protocol.items import StoredItem
from cbmr.protocol.messages import digest, sale_id
from cbmr.state.storage import Storage
from cbmr.store import decisions, events, sales, shopper_orders
from cbmr.store.rows import Rows
from cbmr.store.sales import Sale
from cbmr.store.shoppers import ERASED
from cbmr.store.transaction import Transaction


async def report_event(storage: Storage, currency: Currency, event: Event, *, from_browser: bool) -> Outcome:
    def expect(rows: Rows) -> None:
        events.expect(rows, event.event_id, event.order_id)
        if event.user_id is not None and event.type == "purchase":
            shopper_orders.expect(rows, event.user_id)
        for line in event.items:
            if line.ref and event.type in ("view", "click", "cart"):
                decisions.expect(rows, line.ref, event.type)
            elif line.ref:
                decisions.expect(rows, line.ref, "sale")
                sales.expect(rows, sale_id(line.ref, event.order_id, line.line_id))

    def job(tx: Transaction) -> Outcome:
        record = _record_from_browser if from_browser else record_event
        return record(tx, storage.cache.catalog, currency, event, storage.cache.counters.half_life_days)

    return await storage.write(job, brief=True, expect=expect)


def record_event(
    tx: Transaction, catalog: Catalog, currency: Currency, event: Event, half_life_days: float = HALF_LIFE_DAYS
) -> Outcome:
    if event.currency is not None and event.currency.upper() != currency.code:
        raise Invalid(f"currency: this seller keeps its books in {currency.code}")
    body = event.model_dump_json(exclude_none=True)
    fingerprint = digest(body)
    if (earlier := events.find(tx.rows, event.event_id)) is not None:
        if earlier.digest not in (fingerprint, ERASED):
            raise Conflict("event_id: already recorded with another body")
        answered = Outcome.model_validate_json(earlier.answer)
        if earlier.digest == ERASED or not _has_recovered_sale(tx, event, answered):
            return answered.model_copy(update={"status": "duplicate"})
    outcome = _record_lines(tx, catalog, currency, event, half_life_days)
    events.save(
        tx,
        id=event.event_id,
        type=event.type,
        user_id=event.user_id,
        digest=fingerprint,
        body=event.model_dump_json(exclude_none=True, exclude={"event_id", "type", "user_id"}),
        answer=outcome.model_dump_json(),
    )
    return outcome


def _record_from_browser(
    tx: Transaction, catalog: Catalog, currency: Currency, event: Event, half_life_days: float
) -> Outcome:
    """Anyone can send these, so the event is not stored: its id could otherwise take that of a later purchase."""
    if event.type not in events.INTEREST or not all(line.ref for line in event.items):
        raise Forbidden("Authorization: the publishable key reports only views, clicks and carts of refs")
    if len(event.items) > limits.SLOTS:
        raise Invalid(f"items: at most {limits.SLOTS} with the publishable key")
    return _record_lines(tx, catalog, currency, event.model_copy(update={"occurred_at": None}), half_life_days)


def _has_recovered_sale(tx: Transaction, event: Event, answered: Outcome) -> bool:
    """A ref lost in a restore becomes known again by reconciling. The lines that counted before are safe to repeat."""
    lines = (event.items[each.index] for each in answered.ignored if each.reason == UNKNOWN_REF)
    return any(sales.find(tx.rows, sale_id(line.ref, event.order_id, line.line_id)) for line in lines)


def _record_lines(
    tx: Transaction, catalog: Catalog, currency: Currency, event: Event, half_life_days: float
) -> Outcome:
    at = tx.now if event.occurred_at is None else times.to_millis(event.occurred_at)
    recorder, order = SaleRecorder(tx, currency, event, at), OrderRecorder(tx, event, at, half_life_days)
    ignored, carted = [], set()
    for index, line in enumerate(event.items):
        unit_price, amount = (
            None if value is None else currency.minor(value, f"items[{index}].{name}")
            for name, value in (("unit_price", line.unit_price), ("amount", line.amount))
        )
        item = None if line.item_id is None else catalog.find(line.item_id)
        reason = None
        if not line.ref and item is None:
            reason = UNKNOWN_ITEM
        elif event.type in ("view", "click", "cart"):
            if line.ref:
                reason = record_interest(tx, line.ref, event.type, at)
            elif event.type == "cart" and item is not None:
                carted.add(item.id)
        else:
            sale = recorder.sale_of(line)
            if (own := _own_item(item, sale)) is not None:
                order.add_line(line, *own, unit_price, amount)
            reason = recorder.add_line(index, line, sale, None if item is None else item.id, unit_price, amount)
        if reason is not None:
            ignored.append(Remark(index=index, reason=reason))
    notes = recorder.book()
    order.learn()
    for item_id in sorted(carted):
        tx.teach(interest.of_cart(item_id))
    return Outcome(event_id=event.event_id, status="recorded", ignored=ignored, notes=notes)


def _own_item(named: StoredItem | None, sale: Sale | None) -> tuple[str, int] | None:
    """The own item of a line, and its price. Whatever becomes of the line's ref, the item was part of the order."""
    if sale is not None:
        showing = sale.showing
        if showing.supplier is not None:
            return None
        if showing.item_id is not None and (named is None or named.id == showing.item_id):
            return showing.item_id, showing.price or 0
    return None if named is None else (named.id, named.price)
