"""Records a storefront's event, whole or not at all."""

from dataclasses import dataclass, field

from cbmr import limits, times
from cbmr.accounting.bookings import find_sale, rebook
from cbmr.accounting.claims import file_claim
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Conflict, Forbidden, Invalid
from cbmr.feedback.schemas import Event, Line, Outcome, Remark
from cbmr.learning import orders
from cbmr.ledger.commission import refund_asked
from cbmr.ledger.money import Currency
from cbmr.protocol.messages import Claim, SaleName, digest, sale_id
from cbmr.runtime.services import Seller
from cbmr.store import decisions, events, sales
from cbmr.store.events import Order
from cbmr.store.rows import Rows
from cbmr.store.sales import Refund, Sale
from cbmr.store.shoppers import ERASED
from cbmr.store.transaction import Transaction
from cbmr.tracking.showings import record_showing_once

_UNKNOWN_REF = "unknown ref"
_REPORTED_BEFORE = "this sale was reported before with another quantity or price, and the first report stands"


async def report_event(seller: Seller, event: Event, *, from_browser: bool) -> Outcome:
    def expect(rows: Rows) -> None:
        events.expect(rows, event.event_id, event.order_id)
        for line in event.items:
            if line.ref and event.type in ("view", "click"):
                decisions.expect(rows, line.ref, event.type)
            elif line.ref:
                decisions.expect(rows, line.ref)
                sales.expect(rows, sale_id(line.ref, event.order_id, line.line_id))

    take = _record_from_browser if from_browser else record_event
    return await seller.writer.run(
        lambda tx: take(tx, seller.memory.catalog, seller.currency, event), brief=True, expect=expect
    )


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
    outcome = _Recording(tx, catalog, currency, event).run()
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
    return _Recording(tx, catalog, currency, event.model_copy(update={"occurred_at": None})).run()


def _has_recovered_sale(tx: Transaction, event: Event, answered: Outcome) -> bool:
    """A ref lost in a restore becomes known again by reconciling. The lines that counted before are safe to repeat."""
    lines = (event.items[each.index] for each in answered.ignored if each.reason == _UNKNOWN_REF)
    return any(sales.find(tx.rows, sale_id(line.ref, event.order_id, line.line_id)) for line in lines)


@dataclass(slots=True)
class _Lines:
    """An event's lines that name one sale, added up."""

    sale: Sale
    indexes: list[int] = field(default_factory=list)
    quantity: int = 0
    amount: int = 0
    unpriced: int = 0

    @property
    def paid(self) -> int:
        return self.amount + self.unpriced * (self.sale.showing.price or 0)


class _Recording:
    def __init__(self, tx: Transaction, catalog: Catalog, currency: Currency, event: Event) -> None:
        self._tx, self._catalog, self._currency, self._event = tx, catalog, currency, event
        self._at = tx.now if event.occurred_at is None else times.to_millis(event.occurred_at)
        self._ignored: list[Remark] = []
        self._notes: list[Remark] = []
        self._sales: dict[SaleName, _Lines] = {}
        self._denied: list[SaleName] = []
        self._own_items: set[str] = set()
        self._whole_order = False

    def run(self) -> Outcome:
        event = self._event
        for index, line in enumerate(event.items):
            if (reason := self._take(index, line)) is not None:
                self._ignored.append(Remark(index=index, reason=reason))
        for lines in self._sales.values():
            if (note := self._book(lines)) is not None:
                self._notes += [Remark(index=index, reason=note) for index in lines.indexes]
        for name in self._denied:
            if (sale := find_sale(self._tx, name)) is not None:
                sale.report.denied = True
                rebook(self._tx, sale, self._at)
        if event.type == "purchase" and event.order_id is not None and self._own_items:
            self._learn_order(event.order_id)
        return Outcome(event_id=event.event_id, status="recorded", ignored=self._ignored, notes=self._notes)

    def _take(self, index: int, line: Line) -> str | None:
        """Returns why the line cannot count, if it cannot."""
        price, amount = (
            None if value is None else self._currency.minor(value, f"items[{index}].{name}")
            for name, value in (("unit_price", line.unit_price), ("amount", line.amount))
        )
        item = None if line.item_id is None else self._catalog.find(line.item_id)
        if not line.ref:
            if item is None:
                return "unknown item"
            self._own_items.add(item.id)
            self._whole_order = True
            if self._event.type == "refund":
                self._notes.append(
                    Remark(index=index, reason="without a ref it names no sale, so no commission changes")
                )
            return None
        if self._event.type in ("view", "click"):
            return self._sight(line.ref)

        name = SaleName.model_construct(ref=line.ref, order_id=self._event.order_id or "", line_id=line.line_id)
        sale = self._sales[name].sale if name in self._sales else find_sale(self._tx, name)
        own = sale is not None and sale.showing.supplier is None
        # Whatever becomes of its ref, an own item was part of the order.
        if item is not None and (sale is None or own):
            self._own_items.add(item.id)
        elif sale is not None and own and sale.showing.item_id is not None:
            self._own_items.add(sale.showing.item_id)
        if sale is None:
            return _UNKNOWN_REF
        if own and item is not None and item.id != sale.showing.item_id:
            return self._deny(sale, f"this ref is for item {sale.showing.item_id}, not {item.id}")
        if self._event.type == "purchase" and not sale.showing.attributes(self._at):
            late = self._at > sale.showing.at
            return self._deny(sale, "expired attribution" if late else "occurred_at is before the showing")

        lines = self._sales.setdefault(name, _Lines(sale))
        lines.indexes.append(index)
        if self._event.type == "refund" and amount is None and price is not None:
            amount = (line.quantity or 1) * price
        quantity = 0 if amount is not None else line.quantity or 1
        lines.quantity += quantity
        if self._event.type == "refund":
            lines.amount += amount or 0
        elif price is None:
            lines.unpriced += quantity
        else:
            lines.amount += quantity * price
        if lines.quantity > limits.QUANTITY or lines.paid > limits.MINOR_UNITS:
            most = self._currency.text(limits.MINOR_UNITS)
            raise Invalid(f"items[{index}].quantity: a sale holds at most {limits.QUANTITY} units, worth {most}")
        return None

    def _deny(self, sale: Sale, reason: str) -> str:
        """The owner's word that a ref earned nothing stands against a claim too, whichever comes first."""
        if self._event.type == "purchase" and sale.showing.role == "owner":
            self._denied.append(sale.name)
        return reason

    def _sight(self, ref: str) -> str | None:
        showing = decisions.find_showing(self._tx.rows, ref)
        if showing is None:
            return _UNKNOWN_REF
        if self._at > showing.expires_at:
            return "expired attribution"
        record_showing_once(self._tx, showing)
        decisions.sight(self._tx, showing, "click" if self._event.type == "click" else "view")
        return None

    def _book(self, lines: _Lines) -> str | None:
        """Returns a note when the lines counted otherwise than given."""
        sale, refund = lines.sale, self._event.type == "refund"
        refund_id = digest(self._event.event_id)
        if sale.showing.supplier is not None:
            claim = Claim(
                sale=sale.name,
                refund_id=refund_id if refund else None,
                quantity=lines.quantity,
                amount=lines.amount,
                unpriced=lines.unpriced,
                occurred_at=self._at,
                trusted=True,
            )
            return None if file_claim(self._tx, sale, claim) else _REPORTED_BEFORE
        report_event = sale.report
        if refund:
            sales.add_refund(self._tx, sale, Refund(refund_id, lines.quantity, lines.amount), sale.revision + 1)
        elif not report_event.quantity:
            report_event.quantity, report_event.paid = lines.quantity, lines.paid
        elif (report_event.quantity, report_event.paid) != (lines.quantity, lines.paid):
            return _REPORTED_BEFORE
        rebook(self._tx, sale, self._at)
        if not sale.totals.quantity:
            return "the refund waits for its purchase"
        if (
            refund_asked(sale.totals.quantity, sale.totals.paid, report_event.returned, report_event.refunded)
            > sale.totals.paid
        ):
            return f"refunds are capped at the {self._currency.text(sale.totals.paid)} that was paid"
        return None

    def _learn_order(self, order_id: str) -> None:
        old = events.find_order(self._tx.rows, order_id) or Order(order_id, self._at, frozenset(), False)
        new = old._replace(item_ids=old.item_ids | self._own_items, whole=old.whole or self._whole_order)
        if new != old:
            events.save_order(self._tx, new)
            self._tx.teach(orders.of_order(new.item_ids, whole=new.whole))
            self._tx.teach(orders.of_order(old.item_ids, whole=old.whole, sign=-1))
