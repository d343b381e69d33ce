"""What the sales of one item in one order amount to, given all that both shops have reported. No I/O.

Two shops seldom spell a sale alike. One writes the order as #2 and the other as 2, only one gives a line's id, or they
hold different refs. Each spelling is a sale of its own, since sales never change their ids. This decides which of them
*stand*. The others amount to nothing, so no line earns twice:

1. The owner's reports stand, except one that repeats a line of an earlier event.
2. If there are any, they cover the claims. A claim beyond them waits for the operator.
3. Otherwise approved claims stand, except one that may be the same line as an earlier claim. That one waits too.
4. Each refund goes to the standing sales that it names most closely.

A sale past the limits of its order's book is looked at alone. A claim for it waits, since it may repeat any other.

It is worked out anew from all the reports whenever one arrives, so their order does not matter. An older
release counted each spelling. What it doubled stays so until a further report of that item in that order arrives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cbmr import limits
from cbmr.ledger.commission import after_refunds, refund_asked
from cbmr.ledger.money import share_of
from cbmr.protocol.messages import ClaimStatus, SaleName, Totals
from cbmr.store.claims import StoredClaim
from cbmr.store.order_books import OrderRefund
from cbmr.store.sales import Sale

BEYOND_THE_REPORT = (
    "the owner reported this item in this order, but not this line; approve the claim only if it is a further sale"
)
LIKE_ANOTHER_CLAIM = (
    "another claim for this item in this order counts already; approve this one only if it is a further sale"
)
TOO_MANY_LINES = (
    "this order has too many lines to tell whether this one counts already; approve it only if it is a further sale"
)
MAY_REPEAT_A_SALE = (BEYOND_THE_REPORT, LIKE_ANOTHER_CLAIM, TOO_MANY_LINES)
FURTHER_SALE = "the owner approved it as a further sale"
_REPORT_STANDS = "the owner's own report stands"
_DENIED = "by the owner's own report, this ref did not lead to this sale"


class Ordered(NamedTuple):
    """All that the owner's events say was bought of the item, with a ref or without."""

    units: int
    paid: int


@dataclass(slots=True)
class Standing:
    """A sale that counts."""

    sale: Sale
    quantity: int
    paid: int
    returned: int = 0
    refunded: int = 0

    @property
    def totals(self) -> Totals:
        return after_refunds(self.quantity, self.paid, self.returned, self.refunded)

    @property
    def overdrawn(self) -> bool:
        return refund_asked(self.quantity, self.paid, self.returned, self.refunded) > self.paid


class Match:
    def __init__(
        self,
        sales: Sequence[Sale],
        claims: Sequence[StoredClaim],
        refunds: Sequence[OrderRefund],
        ordered: Ordered | None,
        *,
        alone: bool = False,
    ) -> None:
        """`sales` come in the order of their arrival. `refunds` are those without a ref that concern the item."""
        self._sales = {sale.name.id: sale for sale in sales}
        self._ordered, self._alone = ordered, alone
        self.standing: dict[str, Standing] = {}
        """By the sale's id."""
        self.verdicts: list[tuple[StoredClaim, ClaimStatus, str | None]] = []
        """The claims whose status changes."""
        self._take_reports()
        by_arrival = sorted(claims, key=lambda claim: (claim.at, claim.id))
        purchases = [claim for claim in by_arrival if claim.kind == "purchase"]
        if self.standing:
            self._cover(purchases)
        else:
            self._take_claims(purchases)
        # An edit may be the owner's way to report what the showing shop reports as a refund.
        reported = self._take_refunds(refunds) or any(sale.report.edited_at for sale in sales)
        self._take_claimed_refunds([claim for claim in by_arrival if claim.kind == "refund"], reported)

    def totals(self, sale: Sale) -> Totals:
        return self.standing[sale.name.id].totals if sale.name.id in self.standing else Totals()

    def named_by(self, ref: str | None, line_id: str | None) -> list[Standing]:
        """The standing sales that a refund names most closely, in the order in which it is taken from them."""
        fits: list[Callable[[SaleName], bool]] = [
            lambda name: (name.ref, name.line_id) == (ref, line_id),
            lambda name: line_id is not None and name.line_id == line_id,
            lambda name: name.ref == ref and None in (line_id, name.line_id),
            lambda name: None in (line_id, name.line_id),
        ]
        # A line's id that only a claim gave is the showing shop's, and says nothing against the owner's.
        every = sorted(self.standing.values(), key=lambda each: (each.sale.name.line_id or "", each.sale.name.ref))
        found = ([each for each in every if fit(each.sale.name)] for fit in fits)
        return next(filter(None, found), [each for each in every if not each.sale.report.quantity])

    def _stand(self, sale: Sale, quantity: int, paid: int) -> None:
        self.standing[sale.name.id] = Standing(sale, quantity, min(paid, limits.MINOR_UNITS))

    def _decide(self, claim: StoredClaim, status: ClaimStatus, reason: str | None) -> None:
        if claim.status not in (status, "confirmed") or (
            status == claim.status == "pending" and reason != claim.reason
        ):
            self.verdicts.append((claim, status, reason))

    def _take_reports(self) -> None:
        # After a restore, a report may come back that an edit has replaced since.
        last_edit = max(sale.report.edited_at for sale in self._sales.values())
        for sale in self._sales.values():
            if sale.report.edited_at < last_edit:
                continue
            if sale.report.quantity and not any(_repeats(sale, each.sale) for each in self.standing.values()):
                self._stand(sale, sale.report.quantity, sale.report.paid)

    def _cover(self, claims: Sequence[StoredClaim]) -> None:
        reported = list(self.standing.values())
        left = {_partner(each.sale): 0 for each in reported}
        for each in reported:
            left[_partner(each.sale)] += each.quantity
        without_ref = self._ordered is not None and self._ordered.units > sum(left.values())
        for claim in sorted(claims, key=lambda claim: not self._sales[claim.sale_id].report.quantity):
            sale = self._sales[claim.sale_id]
            if sale.report.quantity or (left.get(_partner(sale), 0) > 0 and not _is_denied_line(sale)):
                left[_partner(sale)] = left.get(_partner(sale), 0) - claim.quantity
                self._decide(claim, "confirmed", _REPORT_STANDS)
            elif claim.reason == FURTHER_SALE and not sale.report.denied:
                self._stand(sale, claim.quantity, claim.amount)
            elif sale.report.denied or (_partner(sale) not in left and not without_ref):
                self._decide(claim, "overruled", _DENIED)
            elif claim.status in ("pending", "approved"):
                self._decide(claim, "pending", BEYOND_THE_REPORT)

    def _take_claims(self, claims: Sequence[StoredClaim]) -> None:
        denied = [sale.name for sale in self._sales.values() if sale.report.denied]
        left = self._ordered.units if self._ordered else 0
        for claim in claims:
            sale = self._sales[claim.sale_id]
            if any(name.ref == sale.name.ref and _may_be_one_line(name, sale.name) for name in denied):
                self._decide(claim, "overruled", _DENIED)
            elif claim.status != "approved":
                continue
            elif claim.reason == FURTHER_SALE:
                self._stand(sale, claim.quantity, claim.amount)
            elif self._alone:
                self._decide(claim, "pending", TOO_MANY_LINES)
            elif any(_may_be_one_line(sale.name, each.sale.name) for each in self.standing.values()):
                self._decide(claim, "pending", LIKE_ANOTHER_CLAIM)
            elif self._ordered is None:
                self._stand(sale, claim.quantity, claim.amount)
            elif units := min(claim.quantity, left):
                # The owner's line has lost its ref. The claim says who showed the item, and the line what was paid.
                self._stand(sale, units, share_of(self._ordered.paid, units, self._ordered.units))
                left -= units
            else:
                self._decide(claim, "pending", BEYOND_THE_REPORT)

    def _take_refunds(self, without_ref: Sequence[OrderRefund]) -> bool:
        """Returns whether the owner has reported any. Those that name their sale more closely go first."""
        with_ref = [sale for sale in self._sales.values() if sale.report.returned or sale.report.refunded]
        refunds = [(sale.name.ref, sale.name.line_id, sale.report.returned, sale.report.refunded) for sale in with_ref]
        named = [
            *refunds,
            *((each.ref, each.line_id, each.quantity, each.amount) for each in without_ref if not each.whole),
        ]
        for ref, line_id, units, amount in sorted(named, key=lambda each: (not each[1], not each[0], each[2:])):
            _spread(self.named_by(ref, line_id), units, amount)
        if any(each.whole for each in without_ref):
            for each in self.standing.values():
                each.returned, each.refunded = 0, each.paid
        return bool(with_ref or without_ref)

    def _take_claimed_refunds(self, claims: Sequence[StoredClaim], owner_reported_any: bool) -> None:
        for claim in claims:
            if owner_reported_any:
                self._decide(claim, "confirmed", _REPORT_STANDS)
                continue
            sale = self._sales[claim.sale_id]
            named = self.named_by(sale.name.ref, sale.name.line_id) or list(self.standing.values())
            named = [each for each in named if _partner(each.sale) == _partner(sale)]
            # A shop needs no approval to lower its own claim.
            if (
                own_claim := claim.status == "pending"
                and bool(named)
                and not any(each.sale.report.quantity for each in named)
            ):
                self._decide(claim, "approved", None)
            if own_claim or claim.status == "approved":
                _spread(named, claim.quantity, claim.amount)


def _partner(sale: Sale) -> str | None:
    return sale.showing.asker.partner if sale.showing.asker else None


def _is_denied_line(sale: Sale) -> bool:
    """Without a line's id, a ref that was denied on one line may still be that of another."""
    return sale.report.denied and sale.name.line_id is not None


def _may_be_one_line(one: SaleName, other: SaleName) -> bool:
    return one.line_id == other.line_id or None in (one.line_id, other.line_id)


def _repeats(sale: Sale, earlier: Sale) -> bool:
    """Whether two events of the owner tell of one line. Different refs without a line's id are different lines."""
    one, other = sale.name, earlier.name
    if sale.report.by == earlier.report.by:
        return False
    return (
        _may_be_one_line(one, other)
        if one.ref == other.ref
        else one.line_id is not None and one.line_id == other.line_id
    )


def _spread(sales: Sequence[Standing], units: int, amount: int) -> None:
    """Takes a refund from each sale in turn. The last gets all that is left, and is capped when it is booked."""
    for each in sales[:-1]:
        returned = min(units, -(-each.quantity * each.totals.net // each.paid) if each.paid else 0)
        each.returned += returned
        refunded = min(amount, each.totals.net)
        each.refunded += refunded
        units, amount = units - returned, amount - refunded
    for each in sales[-1:]:
        each.returned += units
        each.refunded += amount
