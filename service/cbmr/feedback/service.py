"""Records a storefront's event once, whole or not at all."""

from cbmr import limits, times
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Conflict, Forbidden, Invalid
from cbmr.feedback.orders import learn_from_order
from cbmr.feedback.purchases_and_refunds import SaleRecorder
from cbmr.feedback.schemas import UNKNOWN_ITEM, UNKNOWN_REF, Event, Outcome, Remark
from cbmr.feedback.views_and_clicks import record_view_or_click
from cbmr.ledger.money import Currency
from cbmr.protocol.messages import digest, sale_id
from cbmr.state.storage import Storage
from cbmr.store import decisions, events, sales
from cbmr.store.rows import Rows
from cbmr.store.shoppers import ERASED
from cbmr.store.transaction import Transaction


async def report_event(storage: Storage, currency: Currency, event: Event, *, from_browser: bool) -> Outcome:
    def expect(rows: Rows) -> None:
        events.expect(rows, event.event_id, event.order_id)
        for line in event.items:
            if line.ref and event.type in ("view", "click"):
                decisions.expect(rows, line.ref, event.type)
            elif line.ref:
                decisions.expect(rows, line.ref)
                sales.expect(rows, sale_id(line.ref, event.order_id, line.line_id))

    record = _record_from_browser if from_browser else record_event
    return await storage.write(lambda tx: record(tx, storage.cache.catalog, currency, event), brief=True, expect=expect)


def record_event(tx: Transaction, catalog: Catalog, currency: Currency, event: Event) -> Outcome:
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
    outcome = _record_lines(tx, catalog, currency, event)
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


def _record_from_browser(tx: Transaction, catalog: Catalog, currency: Currency, event: Event) -> Outcome:
    """Anyone can send these, so the event is not stored: its id could otherwise take that of a later purchase."""
    if event.type not in ("view", "click") or not all(line.ref for line in event.items):
        raise Forbidden("Authorization: the publishable key reports only views and clicks of refs")
    if len(event.items) > limits.SLOTS:
        raise Invalid(f"items: at most {limits.SLOTS} with the publishable key")
    return _record_lines(tx, catalog, currency, event.model_copy(update={"occurred_at": None}))


def _has_recovered_sale(tx: Transaction, event: Event, answered: Outcome) -> bool:
    """A ref lost in a restore becomes known again by reconciling. The lines that counted before are safe to repeat."""
    lines = (event.items[each.index] for each in answered.ignored if each.reason == UNKNOWN_REF)
    return any(sales.find(tx.rows, sale_id(line.ref, event.order_id, line.line_id)) for line in lines)


def _record_lines(tx: Transaction, catalog: Catalog, currency: Currency, event: Event) -> Outcome:
    at = tx.now if event.occurred_at is None else times.to_millis(event.occurred_at)
    recorder = SaleRecorder(tx, currency, event, at)
    ignored = []
    for index, line in enumerate(event.items):
        unit_price, amount = (
            None if value is None else currency.minor(value, f"items[{index}].{name}")
            for name, value in (("unit_price", line.unit_price), ("amount", line.amount))
        )
        item = None if line.item_id is None else catalog.find(line.item_id)
        if not line.ref and item is None:
            reason: str | None = UNKNOWN_ITEM
        elif event.type in ("view", "click"):
            reason = record_view_or_click(tx, line.ref, event.type, at) if line.ref else None
        else:
            reason = recorder.add_line(index, line, None if item is None else item.id, unit_price, amount)
        if reason is not None:
            ignored.append(Remark(index=index, reason=reason))
    notes = recorder.book()
    if event.type == "purchase" and event.order_id is not None and recorder.own_items:
        learn_from_order(tx, event.order_id, at, recorder.own_items, whole=recorder.has_line_without_ref)
    return Outcome(event_id=event.event_id, status="recorded", ignored=ignored, notes=notes)
