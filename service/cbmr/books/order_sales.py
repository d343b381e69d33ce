"""Lists sales in the record of their order."""

from collections.abc import Iterable, Sequence

from cbmr import limits
from cbmr.books.bookings import find_sale
from cbmr.orders.arrivals import arrivals_in
from cbmr.orders.queries import sales
from cbmr.orders.queries.sales import Sale
from cbmr.orders.record import ListedSale, OrderRecord
from cbmr.orders.reports import Report, Shown
from cbmr.protocol.messages import SaleName
from cbmr.store import decisions
from cbmr.store.transaction import Transaction


def is_listed(record: OrderRecord, sale: Sale) -> bool:
    sale_id, item_id = sale.name.id, sale.showing.sold_item_id
    listed = record.sales if sale.showing.supplier or item_id is None else record.sales_of(item_id)
    return any(entry.id == sale_id for entry in listed)


def has_room_for_claim(record: OrderRecord, item_id: str) -> bool:
    """Each claim is compared with all others of its item, so a partner must not pile them up."""
    if sum(entry.claimed for entry in record.sales_of(item_id)) >= limits.MATCHED_SALES:
        return False
    return len(record.sales) < limits.EVENT_LINES or sum(entry.claimed for entry in record.sales) < limits.EVENT_LINES


def list_sale(tx: Transaction, record: OrderRecord, sale: Sale, *, claimed: bool = False) -> None:
    """For a sale that is not listed yet. It is stored with a copy of its showing, which outlives the log."""
    showing = sale.showing
    sales.save(tx, sale)
    record.add_sale(ListedSale(sale.name.id, showing.ref, showing.sold_item_id, showing.supplier is None, claimed))
    if showing.supplier is None and showing.item_id is not None:
        partner, whole_order = (showing.asker.partner, showing.asker.whole_order) if showing.asker else (None, False)
        record.add_ref(showing.ref, Shown(showing.item_id, showing.price or 0, *showing.window, partner, whole_order))


def add_report(
    tx: Transaction, record: OrderRecord, report: Report, clicked: Sequence[str] = (), used: Sequence[str] = ()
) -> None:
    """Adds the owner's report, with what its refs were shown for. A partner's ref means nothing on an own line.

    `clicked` are the refs with which the shopper arrived, the latest last. An earlier order has taken the `used`.
    """
    record.add_report(report)
    for name in _first_names_of_refs(tx, record, report, clicked):
        if (sale := find_sale(tx, name)) is not None and sale.showing.supplier is None:
            list_sale(tx, record, sale)
    if report.kind != "refund":
        record.add_arrivals(arrivals_in(report, clicked, record.facts.refs, used))


def _first_names_of_refs(
    tx: Transaction, record: OrderRecord, report: Report, clicked: Sequence[str]
) -> Iterable[SaleName]:
    names: dict[str, SaleName] = {}
    for ref, line_id in [*((line.ref, line.line_id) for line in report.lines), *((ref, None) for ref in clicked)]:
        if ref and ref not in record.facts.refs and ref not in names:
            names[ref] = SaleName.model_construct(ref=ref, order_id=report.order_id, line_id=line_id)
            decisions.expect(tx.rows, ref)
            sales.expect(tx.rows, names[ref].id)
    return names.values()
