"""The ref with which an order's shopper arrived, and the lines that earn through it.

An order may name several such refs, and one of them stands. It must be within its attribution window, and of those:

1. A partner's stands before one of the shop's own pages.
2. A connected shop's stands before the storefront's, and a later report's before an earlier one's.
3. Of one report's refs, the one that was clicked last stands.
4. If the order names none, a line's ref stands in, provided that it was offered under the scope `order`, and that the
   shop does not say that an earlier order has used it.

It earns on the lines that no ref of their own has earned on: on all of them under the scope `order`, and otherwise on
those of the item that was shown.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cbmr.orders.lines import StandingLine
from cbmr.orders.reports import Refs, Report, Shown
from cbmr.protocol.messages import SaleName


class Arrival(NamedTuple):
    """A report's word that the shopper arrived with this ref. It is stored as a JSON array."""

    ref: str
    order_id: str
    """As that report spells it."""
    at: int
    """When the order was placed."""
    rank: tuple[int, ...]
    """Where two reports name different arrivals, the one of higher rank counts."""


class Referral(NamedTuple):
    """The arrival that stands, dated within its window."""

    arrival: Arrival
    shown: Shown

    def credit(self, item_id: str, lines: Iterable[StandingLine]) -> None:
        """Gives a sale to each of that item's lines that earns through the arrival."""
        ref, order_id, at, _ = self.arrival
        for line in lines if self.shown.whole_order or self.shown.item_id == item_id else ():
            if line.sale is None:
                line.sale = SaleName.model_construct(ref=ref, order_id=order_id, line_id=line.line_id)
                line.at, line.through_arrival = at, True


def arrivals_in(report: Report, clicked: Sequence[str], refs: Refs, used: Sequence[str] = ()) -> Iterator[Arrival]:
    """`clicked` are the refs that the report gives beside its lines, the latest last."""
    source = (2, *report.version[:1]) if report.kind == "shop" else (1, report.at)
    for number, ref in enumerate(clicked):
        yield Arrival(ref, report.order_id, _dated(report, refs.get(ref)), (*source, number))
    for ref in {line.ref for line in report.lines if line.ref and line.units}.difference(used):
        if (shown := refs.get(ref)) is not None and shown.whole_order:
            yield Arrival(ref, report.order_id, _dated(report, shown), (0, shown.since))


def referral_of(arrivals: Iterable[Arrival], reports: Sequence[Report], refs: Refs) -> Referral | None:
    """As a line's ref does, an arrival counts if any report of the order is dated within its window.

    >>> refs = {
    ...     "ours": Shown("mug", price=1200, since=0, until=100, partner=None),
    ...     "early": Shown("mug", price=1200, since=0, until=100, partner="teas", whole_order=True),
    ...     "late": Shown("jug", price=3000, since=0, until=100, partner="jams", whole_order=True),
    ...     "expired": Shown("jug", price=3000, since=0, until=5, partner="teas", whole_order=True),
    ... }
    >>> report = Report("event-1", "purchase", "1001", at=10, received_at=10, lines=[])
    >>> arrivals = arrivals_in(report, ["early", "late", "expired", "ours", "unknown"], refs)
    >>> referral_of(arrivals, [report], refs).arrival.ref
    'late'
    """
    of_purchases = [report for report in reports if report.kind in ("purchase", "edit", "shop") and report.lines]
    known = [arrival for arrival in arrivals if arrival.ref in refs]
    known.sort(
        key=lambda arrival: (refs[arrival.ref].partner is not None, arrival.rank, refs[arrival.ref].since, arrival)
    )
    for arrival in reversed(known):
        shown = refs[arrival.ref]
        dates = [other.at for other in known if other.ref == arrival.ref]
        dates += [_dated(report, shown) for report in of_purchases]
        if in_window := [at for at in dates if shown.since <= at <= shown.until]:
            return Referral(arrival._replace(at=min(in_window)), shown)
    return None


def _dated(report: Report, shown: Shown | None) -> int:
    """A shop dates an order by its draft, which may be older than the ref."""
    return max(report.at, shown.since) if shown and report.kind == "shop" else report.at
