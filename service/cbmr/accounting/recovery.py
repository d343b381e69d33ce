"""After a restore from an older backup, an owner recovers its own bookings from the partner that kept them."""

from cbmr.accounting.bookings import apply_waiting_bookings, find_sale, rebook, same_booking
from cbmr.accounting.settling import settle_sale
from cbmr.accounting.vouchers import BookingNote, own_vouchers, with_known_contracts
from cbmr.errors import Invalid
from cbmr.protocol.messages import Vouchers
from cbmr.store import claims, order_books, sales
from cbmr.store.sales import Sale
from cbmr.store.transaction import Transaction
from cbmr.tracking import experiments


def restore_bookings(tx: Transaction, partner: str, message: Vouchers) -> None:
    """Adds the reports that were lost, and the bookings with their own dates. What is known already changes nothing."""
    vouchers = own_vouchers(tx.connection)
    notes = [vouchers.read(partner, "booking", each, BookingNote) for each in message.vouchers]
    name = notes[0].booking.sale
    if any(note.booking.sale != name for note in notes):
        raise Invalid("vouchers: must all be of one sale")
    sale = find_sale(tx, name) or Sale(name, with_known_contracts(tx.connection, notes[0].showing))
    sales.save(tx, sale)
    disputed = set()
    for note in notes:
        _merge_reports(tx, sale, note)
        if not sales.add_booking(tx, note.booking) and not same_booking(tx, note.booking):
            disputed.add(note.booking.revision)
    apply_waiting_bookings(tx, sale)
    # Since the restore we may have used a revision's number again. Only a later one then reaches the partner's books.
    if sale.revision in disputed:
        rebook(tx, sale, sale.totals, tx.now, even_if_equal=True)
    settle_sale(tx, sale, tx.now)
    # Settling counts the order only for bookings that it has made itself, and not for those recovered above.
    experiments.count_order(tx, name.order_id)


def _merge_reports(tx: Transaction, sale: Sale, note: BookingNote) -> None:
    report = sale.report
    if (note.edited_at, bool(note.purchase[0])) > (report.edited_at, bool(report.quantity)):
        report.quantity, report.paid = note.purchase
        report.by, report.edited_at = note.reported_by, note.edited_at
    if note.order_refunds:
        book = order_books.find(tx.rows, sale.name.order_id)
        for each in note.order_refunds:
            book.add_refund(each)
        order_books.save(tx, book)
    report.denied = report.denied or note.denied
    for refund in note.refunds:
        sales.add_refund(tx, sale, refund, note.booking.revision)
    for claim in note.claims:
        stored = claims.find(tx.rows, claim.id)
        if stored is None or stored.status in ("pending", "declined"):
            # The refund may have been claimed under another spelling of this sale, which is lost.
            sale_id = claim.sale_id if sales.find(tx.rows, claim.sale_id) else sale.name.id
            claims.save(tx, claim._replace(sale_id=sale_id))
