"""Records the lines of a purchase or a refund in the books.

A line with a ref names a sale. If the item is this seller's own, the report is booked here. If it is a partner's, the
report becomes a claim, which travels to the item's owner. A refund without a ref is kept with its order.
accounting/settling.py takes it from there.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cbmr import limits
from cbmr.accounting.bookings import find_sale
from cbmr.accounting.claims import file_claim
from cbmr.accounting.matching import Match
from cbmr.accounting.settling import settle
from cbmr.feedback import missing_refs
from cbmr.feedback.item_names import ItemNames
from cbmr.feedback.lines import ReadLine, too_large
from cbmr.feedback.schemas import EXPIRED_ATTRIBUTION, UNKNOWN_ITEM, UNKNOWN_REF, Event, Line, Remark
from cbmr.ledger.money import Currency
from cbmr.protocol.messages import Claim, SaleName, digest
from cbmr.store import claims, events, order_books, sales
from cbmr.store.order_books import Entry, OrderRefund
from cbmr.store.sales import Refund, Sale
from cbmr.store.transaction import Transaction

_REPORTED_BEFORE = "this sale was reported before with another quantity or price, and the first report stands"
_SPELT_OTHERWISE = "an earlier event reported this line, so it counts once"
_WAITS = "the refund waits for its purchase"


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
        self._order_id, self._event_digest = event.order_id or "", digest(event.event_id)
        self.book = order_books.find(tx.rows, self._order_id)
        order_books.expect_sales(tx.rows, self.book)
        self._found: dict[SaleName, Sale | None] = {}
        self._lines: dict[SaleName, _SaleLines] = {}
        self._changed: dict[SaleName, Sale] = {}
        """Own sales that are to be settled."""
        self._refunds: dict[tuple[str | None, str | None], tuple[int, int]] = {}
        """Those without a ref, by line and item."""
        self._notes: list[Remark] = []

    def is_outdated(self) -> bool:
        """Whether an edit of the order has replaced this purchase already."""
        edited_at = self.book.edited_at
        return self._event.type == "purchase" and bool(edited_at) and (not self._event.edited or self._at < edited_at)

    def had_a_reported_sale(self) -> bool:
        """Whether an earlier event has reported an own item of this order with its ref."""
        earlier = (sales.find(self._tx.rows, entry.sale_id) for entry in self.book.sales if entry.own)
        return any(sale is not None and sale.report.by for sale in earlier)

    def reports_a_sale(self) -> bool:
        return self._event.type == "purchase" and any(not each.sale.showing.supplier for each in self._lines.values())

    def with_refs(self, lines: Sequence[ReadLine]) -> list[ReadLine]:
        if self._event.type == "refund":
            return missing_refs.for_a_refund(self._tx.rows, self.book, lines)
        return missing_refs.for_an_edit(self._tx.rows, self.book, lines) if self._event.edited else list(lines)

    def sale_of(self, line: ReadLine) -> Sale | None:
        """The sale that a line names, if it has a ref that is known."""
        if not line.ref:
            return None
        return self._sale(SaleName.model_construct(ref=line.ref, order_id=self._order_id, line_id=line.line_id))

    def add_line(self, line: ReadLine, sale: Sale | None, names: ItemNames) -> str | None:
        """Returns why the line cannot count, if it cannot."""
        if not line.ref:
            return self._add_line_without_ref(line)
        if sale is None:
            return UNKNOWN_REF
        showing = sale.showing
        if names.is_another_item(line, sale):
            names.remember(line, sale, None)
            other = line.item.id if line.item else line.named
            return self._deny(sale, f"this ref is for item {showing.item_id or 'that was offered'}, not {other}")
        names.remember(line, sale, showing.item_id)
        edits_a_sale = self._event.edited and sale.report.quantity
        if self._event.type == "purchase" and not showing.attributes(self._at) and not edits_a_sale:
            late = self._at > showing.at
            return self._deny(sale, EXPIRED_ATTRIBUTION if late else "occurred_at is before the showing")
        return self._add_to_sale(sale, line)

    def save(self, odd_lines: Sequence[Line], names: ItemNames) -> None:
        """Stores what the event says, and sends its claims. `odd_lines` are those that could not be read."""
        if self._event.type == "refund" and not self._event.items and not self._lines:
            self._refunds[None, None] = 0, 0
        for (line_id, item_id), (units, amount) in self._refunds.items():
            self.book.add_refund(OrderRefund(self._event_digest, line_id, item_id, units, amount))
        if self._event.edited:
            self._take_back_earlier_reports(odd_lines)
        if self._refunds or self._event.edited or names.changed_the_book:
            order_books.save(self._tx, self.book)
        shown_here = [each.sale for each in self._lines.values() if each.sale.showing.role == "shower"]
        order_books.add_sales(self._tx, self._order_id, shown_here)
        claimed = {name: self._claim(lines) for name, lines in self._lines.items() if lines.sale.showing.supplier}
        for claim in claimed.values():
            claims.expect(self._tx.rows, claim.id)
        for name, lines in self._lines.items():
            if name not in claimed:
                self._note(lines, self._report(lines))
            elif not file_claim(self._tx, lines.sale, claimed[name]):
                self._note(lines, _REPORTED_BEFORE)

    def settle(self, item_ids: Collection[str]) -> list[Remark]:
        """`item_ids` are the own items that the event named. Notes the lines that counted otherwise than given."""
        every_item = any(item_id is None for _, item_id in self._refunds)
        items = (
            {each.item_id for each in self.book.sales}
            if every_item
            else {*item_ids, *(each for _, each in self._refunds)}
        )
        matches = settle(self._tx, self._order_id, list(self._changed.values()), items, self._at)
        noted = {note.index for note in self._notes}
        for lines in self._lines.values():
            if lines.sale.showing.supplier is None and lines.indexes[0] not in noted:
                self._note(lines, self._outcome(lines.sale, matches[lines.sale.name.id]))
        if every_item:
            self._note_refunds_that_name_nothing()
        return self._notes

    def _note_refunds_that_name_nothing(self) -> None:
        orders = events.find_spellings(self._tx.rows, self._order_id)
        known = {each.line_id for each in self.book.sales}.union(*(order.items_of_lines() for order in orders))
        waiting = [
            index
            for index, line in enumerate(self._event.items)
            if (line.line_id, None) in self._refunds and line.line_id is not None and line.line_id not in known
        ]
        if not self._event.items and not orders and not self.book.sales:
            waiting = [0]
        self._notes += [Remark(index=index, reason=_WAITS) for index in waiting]

    def _sale(self, name: SaleName) -> Sale | None:
        if name not in self._found:
            self._found[name] = find_sale(self._tx, name)
        return self._found[name]

    def _add_line_without_ref(self, line: ReadLine) -> str | None:
        item_id = line.item.id if line.item else None
        if self._event.type == "purchase":
            return None if item_id else UNKNOWN_ITEM
        item_id = item_id or self.book.names.get(line.named or "")
        if item_id is None and self.book.own_sales_of(line.named):
            # It has left the catalog since it was sold.
            item_id = line.named
        if item_id is None and line.line_id is None:
            return UNKNOWN_ITEM
        if len(self.book.refunds) + len(self._refunds) >= limits.ORDER_PARTS:
            return f"an order holds at most {limits.ORDER_PARTS} refunds without a ref"
        units, amount = self._refunds.get((line.line_id, item_id), (0, 0))
        self._refunds[line.line_id, item_id] = units + line.refund[0], amount + line.refund[1]
        return None

    def _add_to_sale(self, sale: Sale, line: ReadLine) -> str | None:
        old = self._lines.get(sale.name) or _SaleLines(sale)
        units, amount, unpriced = *line.refund, 0
        if self._event.type == "purchase":
            units, unpriced = line.units, line.units if line.money is None else 0
        new = _SaleLines(sale, old.indexes, old.quantity + units, old.amount + amount, old.unpriced + unpriced)
        if new.quantity > limits.QUANTITY or new.paid > limits.MINOR_UNITS:
            return f"quantity: {too_large(self._currency)}"
        new.indexes.append(line.number)
        self._lines[sale.name] = new
        return None

    def _deny(self, sale: Sale, reason: str) -> str:
        """When the owner reports that a ref earned nothing, that overrules a claim for it, whichever comes first."""
        if self._event.type == "purchase" and sale.showing.role == "owner":
            sale.report.denied = True
            self._changed[sale.name] = sale
        return reason

    def _take_back_earlier_reports(self, odd_lines: Sequence[Line]) -> None:
        self.book.edited_at = max(min(self._at, self._tx.now), 1)
        for entry in self.book.sales:
            if entry.own and (stored := sales.find(self._tx.rows, entry.sale_id)) is not None:
                sale = self._changed[stored.name] = self._found.setdefault(stored.name, stored) or stored
                sale.report.edited_at = self._tx.now
                if not any(_may_name(line, entry) for line in odd_lines):
                    sale.report.quantity = sale.report.paid = 0

    def _claim(self, lines: _SaleLines) -> Claim:
        return Claim(
            sale=lines.sale.name,
            refund_id=self._event_digest if self._event.type == "refund" else None,
            quantity=lines.quantity,
            amount=lines.amount,
            unpriced=lines.unpriced,
            occurred_at=self._at,
            trusted=True,
        )

    def _report(self, lines: _SaleLines) -> str | None:
        sale = self._changed[lines.sale.name] = lines.sale
        report = sale.report
        if self._event.type == "refund":
            sales.add_refund(
                self._tx, sale, Refund(self._event_digest, lines.quantity, lines.amount), sale.revision + 1
            )
        elif self._event.edited or not (report.quantity or report.edited_at):
            report.quantity, report.paid, report.by = lines.quantity, lines.paid, self._event_digest
            report.edited_at = self._tx.now if self._event.edited else 0
        elif (report.quantity, report.paid) != (lines.quantity, lines.paid):
            return _REPORTED_BEFORE
        return None

    def _outcome(self, sale: Sale, match: Match) -> str | None:
        if self._event.type == "purchase" and sale.name.id not in match.standing:
            return _SPELT_OTHERWISE
        if not (named := match.named_by(sale.name.ref, sale.name.line_id)):
            return _WAITS
        if named[-1].overdrawn:
            return f"refunds are capped at the {self._currency.text(sum(each.paid for each in named))} that was paid"
        return None

    def _note(self, lines: _SaleLines, reason: str | None) -> None:
        if reason is not None:
            self._notes += [Remark(index=index, reason=reason) for index in lines.indexes]


def _may_name(line: Line, entry: Entry) -> bool:
    if line.line_id is not None and entry.line_id is not None:
        return line.line_id == entry.line_id
    return line.ref == entry.ref or line.item_id == entry.item_id
