"""What waits, with counts and amounts: for the owner's answer, and to reach a partner."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection

from cbmr import limits, times
from cbmr.books.queries import claims, payments, postings
from cbmr.money.commission import commission_on
from cbmr.protocol.messages import SaleName, Totals
from cbmr.store import directory, outbox


@dataclass
class Waiting:
    has_new_terms: bool = False
    is_mismatched: bool = False
    payments: list[int] = field(default_factory=list)
    claims: list[int] = field(default_factory=list)
    """The commission that each would cost."""
    may_have_more_claims: bool = False


class Unsent(NamedTuple):
    messages: int
    since: int
    cause: str
    read: int
    """The two sums are those of so many of the oldest messages."""
    commissions: int
    """Owed to the partner, and not in its books yet."""
    payments: int


def partners_waiting(connection: Connection) -> dict[str, Waiting]:
    """The partners whose new terms, mismatched contract, payments or claims wait for the owner's answer."""
    waiting, now = defaultdict[str, Waiting](Waiting), times.now()
    for contract in directory.contracts(connection).values():
        if contract.partner and contract.status == "proposed" and not contract.expired(now):
            waiting[contract.partner].has_new_terms = True
        if contract.partner and contract.mismatch:
            waiting[contract.partner].is_mismatched = True
    for payment in payments.awaiting_us(connection):
        waiting[payment.partner].payments.append(abs(payment.received))
    pages = [claims.to_decide(connection, limits.PAGE_ROWS)]
    if len(pages[0]) == limits.PAGE_ROWS:
        # One partner's claims must not hide another's.
        pages = [claims.to_decide(connection, limits.PAGE_ROWS, name) for name in directory.partners(connection)]
    for page in pages:
        for claim, showing in page:
            if (asker := showing.asker) is not None:
                sale = Totals(quantity=claim.quantity, paid=claim.amount) if claim.kind == "purchase" else Totals()
                waiting[asker.partner].claims.append(commission_on(sale, asker.rates))
                waiting[asker.partner].may_have_more_claims = len(page) == limits.PAGE_ROWS
    return dict(sorted(waiting.items()))


def unsent(connection: Connection, partner: str) -> Unsent | None:
    """None unless a try to send them has failed, since every message waits for a moment."""
    rows = outbox.page(connection, partner, 0, limits.PAGE_ROWS)
    if (cause := next((row.last_refusal for row in rows if row.last_refusal), None)) is None:
        return None
    messages = [from_json(row.message) for row in rows]
    bookings = {
        (SaleName(**message["sale"]).id, message["revision"]) for message in messages if message["type"] == "booking"
    }
    return Unsent(
        messages=outbox.count(connection, partner),
        since=rows[0].at,
        cause=cause,
        read=len(rows),
        commissions=-postings.of_bookings(connection, partner, bookings),
        payments=sum(message["amount"] for message in messages if message["type"] == "payment"),
    )
