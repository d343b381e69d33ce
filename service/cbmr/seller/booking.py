"""A sale's way into the books. The owner makes each booking; every other seller on the path mirrors it."""

from cbmr import limits
from cbmr.errors import Conflict, Invalid
from cbmr.learning import lessons
from cbmr.learning.lessons import Outcome
from cbmr.ledger.commission import after_refunds, commission_on
from cbmr.ledger.postings import Side
from cbmr.protocol.messages import Booking, BookingKind, ClaimStatus, SaleName, Totals, Verdict
from cbmr.seller.sightings import count_as_shown
from cbmr.store import claims, decisions, postings, sales
from cbmr.store.claims import StoredClaim
from cbmr.store.decisions import Hop, Showing
from cbmr.store.sales import Sale
from cbmr.store.transaction import Transaction


def find_sale(tx: Transaction, name: SaleName) -> Sale | None:
    """The stored sale, or a new one of a known ref."""
    if (sale := sales.find(tx.connection, name.id)) is not None:
        return sale
    showing = decisions.find_showing(tx.connection, name.ref)
    return None if showing is None else Sale(name, showing)


def rebook(tx: Transaction, sale: Sale, occurred_at: int) -> None:
    """At the owner, after any report or claim has changed: books the difference, if there is one."""
    old, new = sale.totals, _standing(tx, sale)
    sales.save(tx, sale)
    if new == old:
        return
    kind: BookingKind = "adjustment"
    if not sale.revision:
        kind = "sale"
    elif (new.quantity, new.paid) == (old.quantity, old.paid) and new.refunded > old.refunded:
        kind = "refund"
    booking = Booking(
        sale=sale.name, revision=sale.revision + 1, kind=kind, totals=new, commission=0, occurred_at=occurred_at
    )
    sales.add_booking(tx, booking)
    _apply(tx, sale, booking)


def mirror(tx: Transaction, sale: Sale, booking: Booking) -> None:
    """Stores a supplier's booking, and applies it once those before it have come."""
    agreed = _commission(booking.totals, sale.showing.supplier)
    if booking.commission != agreed:
        raise Invalid(f"commission: the terms of this showing give {agreed}, not {booking.commission}")
    sales.save(tx, sale)
    if not sales.add_booking(tx, booking):
        stored = sales.find_booking(tx.connection, sale.name, booking.revision)
        if stored is None or stored.totals != booking.totals:
            raise Conflict(f"revision: {booking.revision} of this sale was booked with other totals")
    while (following := sales.find_booking(tx.connection, sale.name, sale.revision + 1)) is not None:
        _apply(tx, sale, following)


def rule(tx: Transaction, sale: Sale, claim: StoredClaim, status: ClaimStatus, reason: str | None) -> StoredClaim:
    """Sets a claim's status, and passes that toward the showing shop."""
    claim = claim._replace(status=status, reason=reason)
    claims.save(tx, claim)
    if sale.showing.asker is not None:
        tx.send(sale.showing.asker.partner, Verdict(claim=claim.id, status=status, reason=reason))
    return claim


def _standing(tx: Transaction, sale: Sale) -> Totals:
    """The owner's own report stands, for the purchase and for refunds. Approved claims fill what it lacks."""
    report = sale.report
    quantity, paid, returned, refunded = report.quantity, report.paid, report.returned, report.refunded
    reported = {"purchase": quantity > 0, "refund": returned + refunded > 0}
    claimed = claims.of_sale(tx.connection, sale.name.id) if sale.showing.asker else []
    rests_on_claim = False
    for claim in sorted(claimed, key=lambda claim: claim.kind):
        if reported[claim.kind]:
            if claim.status != "confirmed":
                rule(tx, sale, claim, "confirmed", "the owner's own report stands")
        elif report.denied and not reported["purchase"]:
            if claim.status != "overruled":
                rule(tx, sale, claim, "overruled", "by the owner's own report, this ref did not lead to this sale")
        elif claim.kind == "purchase":
            if claim.status == "approved":
                quantity, paid, rests_on_claim = claim.quantity, claim.amount, True
        else:
            if claim.status == "pending" and rests_on_claim:
                # A shop needs nobody's word to lower its own claim.
                claim = rule(tx, sale, claim, "approved", None)
            if claim.status == "approved":
                returned += claim.quantity
                refunded += claim.amount
    return after_refunds(quantity, min(paid, limits.MINOR_UNITS), returned, refunded)


def _commission(totals: Totals, hop: Hop | None) -> int:
    return 0 if hop is None else commission_on(totals, hop.rates)


def _outcome(showing: Showing, totals: Totals) -> Outcome:
    income = totals.net if showing.supplier is None else _commission(totals, showing.supplier)
    return Outcome.of(totals, income - _commission(totals, showing.asker))


def _apply(tx: Transaction, sale: Sale, booking: Booking) -> None:
    showing, old, new = sale.showing, sale.totals, booking.totals
    hops: dict[Side, Hop | None] = {"earned": showing.supplier, "owed": showing.asker}
    for side, hop in hops.items():
        if hop is not None:
            postings.post(tx, side, _commission(new, hop) - _commission(old, hop), hop, sale.name.id, booking.revision)
    if showing.asker is not None:
        tx.send(showing.asker.partner, booking.model_copy(update={"commission": _commission(new, showing.asker)}))
    if not sale.revision:
        count_as_shown(tx, showing)
    tx.teach(lessons.of_sale(showing.trace, _outcome(showing, old), _outcome(showing, new)))
    sale.revision, sale.totals = booking.revision, new
    sales.save(tx, sale)
