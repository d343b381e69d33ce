"""What this seller writes in the vouchers that it gives to partners. Partners store them, so this is stored data."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import BaseModel
from sqlalchemy import Connection

from cbmr import limits
from cbmr.durations import DAY_MS
from cbmr.peers.vouchers import VoucherCipher
from cbmr.protocol.messages import Booking, PaymentAnswer, digest
from cbmr.store import claims, decisions, directory, order_books, sales
from cbmr.store.claims import StoredClaim
from cbmr.store.decisions import Hop, Showing
from cbmr.store.order_books import OrderBook, OrderRefund
from cbmr.store.rows import Rows, Source
from cbmr.store.sales import Refund, Sale

# More would not fit. The earlier ones are in the vouchers of the bookings that they caused.
_ORDER_REFUNDS = 20


class RequestNote(BaseModel):
    """We asked for offers under these refs and terms."""

    decision: str
    at: int
    days: int
    refs: list[str]
    supplier: Hop
    asker: Hop | None = None


class BookingNote(BaseModel):
    """We booked this, for these reasons."""

    booking: Booking
    showing: Showing
    purchase: tuple[int, int]
    denied: bool = False
    refunds: Sequence[Refund] = ()
    claims: Sequence[StoredClaim] = ()
    reported_by: str = ""
    edited_at: int = 0
    order_refunds: Sequence[OrderRefund] = ()
    """The order's latest refunds that do not name this sale exactly."""


class PaymentNote(BaseModel):
    """We said this of a payment."""

    id: str
    word: PaymentAnswer
    at: int


def own_vouchers(source: Source) -> VoucherCipher:
    return VoucherCipher(directory.me(source).voucher_key)


def ref_digest(ref: str) -> str:
    return digest(ref)[:12]


def booking_voucher(rows: Rows, sale: Sale, booking: Booking, asker: Hop) -> str | None:
    # A spelling that never stood has no booking, so no voucher of its own could bring its refunds back.
    book = order_books.shared(rows, sale.name.order_id)
    others = _spellings_without_standing(rows, book, sale)
    refunds = book.refunds + [
        OrderRefund(each.id, other.name.line_id, sale.showing.item_id, each.quantity, each.amount, other.name.ref)
        for other in others
        if other.report.returned or other.report.refunded
        for each in sales.refunds_of(rows, other.name.id)
    ]
    claimed = claims.of_sale(rows, sale.name.id) + [
        claim
        for other in others
        if other.showing.asker is not None and other.showing.asker.partner == asker.partner
        for claim in claims.of_sale(rows, other.name.id)
        if claim.kind == "refund"
    ]
    note = BookingNote(
        booking=booking,
        showing=replace(sale.showing, trace=[]),
        purchase=(sale.report.quantity, sale.report.paid),
        denied=sale.report.denied,
        reported_by=sale.report.by,
        edited_at=sale.report.edited_at,
        order_refunds=refunds[-_ORDER_REFUNDS:],
        refunds=sales.refunds_of(rows, sale.name.id, revision=booking.revision),
        claims=[claim for claim in claimed if claim.status == "approved"],
    )
    voucher = own_vouchers(rows).make(asker.partner, "booking", note)
    # A booking without its voucher still counts; one that is too long would be refused.
    return voucher if len(voucher) <= limits.VOUCHER_CHARS else None


def _spellings_without_standing(rows: Rows, book: OrderBook, sale: Sale) -> list[Sale]:
    same_item = [entry.sale_id for entry in book.own_sales_of(sale.showing.item_id)]
    if sale.name.id not in same_item:
        return []
    empty = (each for each in same_item if each != sale.name.id and sales.amounts_to_nothing(rows, each))
    return [other for each in empty if (other := sales.find(rows, each)) is not None]


def lost_showing(connection: Connection, partner: str, booking: Booking) -> Showing | None:
    """The showing of a booking whose decision has gone from the log, by the voucher of its request."""
    owner = booking.item.seller if booking.item else booking.owner
    if booking.request_voucher is None or owner is None:
        return None
    note = own_vouchers(connection).read(partner, "request", booking.request_voucher, RequestNote)
    # If the decision is there, the offer came too late or was left out, and nobody saw it.
    if ref_digest(booking.sale.ref) not in note.refs or decisions.is_logged(connection, note.decision):
        return None
    showing = Showing(
        ref=booking.sale.ref,
        decision=note.decision,
        pick=0,
        seller=owner,
        item_id=booking.item.item_id if booking.item and not note.supplier.regulator else None,
        price=None,
        at=note.at,
        expires_at=note.at + note.days * DAY_MS,
        counted=True,
        trace=[],
        supplier=note.supplier,
        asker=note.asker,
    )
    return with_known_contracts(connection, showing)


def with_known_contracts(connection: Connection, showing: Showing) -> Showing:
    """A contract may be lost too. The entry then keeps its terms, and is filed under the last one with that partner."""

    def known(hop: Hop | None) -> Hop | None:
        if hop is None or directory.contract(connection, hop.contract) is not None:
            return hop
        return replace(hop, contract=directory.last_agreed(connection, hop.partner).id)

    return replace(showing, supplier=known(showing.supplier), asker=known(showing.asker))
