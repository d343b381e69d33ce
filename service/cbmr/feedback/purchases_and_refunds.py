"""Records the lines of a purchase or a refund.

A line with a ref names a sale. If the item is this seller's own, the report is booked here. If it is a partner's, the
report becomes a claim, which travels to the item's owner. accounting/bookings.py takes it from there.
"""

from dataclasses import dataclass, field

from cbmr import limits
from cbmr.accounting.bookings import find_sale, rebook
from cbmr.accounting.claims import file_claim
from cbmr.errors import Invalid
from cbmr.feedback.schemas import EXPIRED_ATTRIBUTION, UNKNOWN_REF, Event, Line, Remark
from cbmr.ledger.commission import refund_asked
from cbmr.ledger.money import Currency
from cbmr.protocol.messages import Claim, SaleName, digest
from cbmr.store import sales
from cbmr.store.sales import Refund, Sale
from cbmr.store.transaction import Transaction

_REPORTED_BEFORE = "this sale was reported before with another quantity or price, and the first report stands"


@dataclass(slots=True)
class _SaleLines:
    """An event's lines that name one sale, added up."""

    sale: Sale
    indexes: list[int] = field(default_factory=list)
    quantity: int = 0
    amount: int = 0
    unpriced: int = 0
    """How many of the units came without a price, and so cost what was offered."""

    @property
    def paid(self) -> int:
        return self.amount + self.unpriced * (self.sale.showing.price or 0)


class SaleRecorder:
    """Gathers one event's lines by sale, and then books each sale once."""

    def __init__(self, tx: Transaction, currency: Currency, event: Event, at: int) -> None:
        self._tx, self._currency, self._event, self._at = tx, currency, event, at
        self._sales: dict[SaleName, _SaleLines] = {}
        self._denied: list[SaleName] = []
        self._notes: list[Remark] = []

    def sale_of(self, line: Line) -> Sale | None:
        """The sale that a line names, if it has a ref that is known."""
        if not line.ref:
            return None
        name = SaleName.model_construct(ref=line.ref, order_id=self._event.order_id or "", line_id=line.line_id)
        return self._sales[name].sale if name in self._sales else find_sale(self._tx, name)

    def add_line(
        self, index: int, line: Line, sale: Sale | None, item_id: str | None, unit_price: int | None, amount: int | None
    ) -> str | None:
        """`item_id` is that of the own item that the line names. Returns why the line cannot count, if it cannot."""
        if not line.ref:
            self._add_line_without_ref(index)
            return None
        if sale is None:
            return UNKNOWN_REF
        if sale.showing.supplier is None and item_id is not None and item_id != sale.showing.item_id:
            return self._deny(sale, f"this ref is for item {sale.showing.item_id}, not {item_id}")
        if self._event.type == "purchase" and not sale.showing.attributes(self._at):
            late = self._at > sale.showing.at
            return self._deny(sale, EXPIRED_ATTRIBUTION if late else "occurred_at is before the showing")
        lines = self._sales.setdefault(sale.name, _SaleLines(sale))
        self._add_to_sale(lines, index, line.quantity or 1, unit_price, amount)
        return None

    def book(self) -> list[Remark]:
        """Returns a note for each line that counted otherwise than given."""
        for lines in self._sales.values():
            if (note := self._book_sale(lines)) is not None:
                self._notes += [Remark(index=index, reason=note) for index in lines.indexes]
        for name in self._denied:
            if (sale := find_sale(self._tx, name)) is not None:
                sale.report.denied = True
                rebook(self._tx, sale, self._at)
        return self._notes

    def _add_line_without_ref(self, index: int) -> None:
        if self._event.type == "refund":
            self._notes.append(Remark(index=index, reason="without a ref it names no sale, so no commission changes"))

    def _add_to_sale(
        self, lines: _SaleLines, index: int, quantity: int, unit_price: int | None, amount: int | None
    ) -> None:
        lines.indexes.append(index)
        if self._event.type == "purchase":
            lines.quantity += quantity
            if unit_price is None:
                lines.unpriced += quantity
            else:
                lines.amount += quantity * unit_price
        # A refund is of money where the line gives any, and otherwise of units.
        elif amount is not None:
            lines.amount += amount
        elif unit_price is not None:
            lines.amount += quantity * unit_price
        else:
            lines.quantity += quantity
        if lines.quantity > limits.QUANTITY or lines.paid > limits.MINOR_UNITS:
            most = self._currency.text(limits.MINOR_UNITS)
            raise Invalid(f"items[{index}].quantity: a sale holds at most {limits.QUANTITY} units, worth {most}")

    def _deny(self, sale: Sale, reason: str) -> str:
        """When the owner reports that a ref earned nothing, that overrules a claim for it, whichever comes first."""
        if self._event.type == "purchase" and sale.showing.role == "owner":
            self._denied.append(sale.name)
        return reason

    def _book_sale(self, lines: _SaleLines) -> str | None:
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
        report = sale.report
        if refund:
            sales.add_refund(self._tx, sale, Refund(refund_id, lines.quantity, lines.amount), sale.revision + 1)
        elif not report.quantity:
            report.quantity, report.paid = lines.quantity, lines.paid
        elif (report.quantity, report.paid) != (lines.quantity, lines.paid):
            return _REPORTED_BEFORE
        rebook(self._tx, sale, self._at)
        if not sale.totals.quantity:
            return "the refund waits for its purchase"
        if refund_asked(sale.totals.quantity, sale.totals.paid, report.returned, report.refunded) > sale.totals.paid:
            return f"refunds are capped at the {self._currency.text(sale.totals.paid)} that was paid"
        return None
