"""Finds the ref of a line that lacks one, from what the order's book holds."""

from collections import Counter
from collections.abc import Sequence

from cbmr.feedback.lines import ReadLine
from cbmr.store import claims, events, sales
from cbmr.store.order_books import Entry, OrderBook
from cbmr.store.rows import Rows


def for_an_edit(rows: Rows, book: OrderBook, lines: Sequence[ReadLine]) -> list[ReadLine]:
    """A shop's editing screen may know a line and not its ref. Only a ref that the owner itself reported is kept."""
    reported = {
        each for each in book.sales if each.own and (sale := sales.find(rows, each.sale_id)) and sale.report.quantity
    }
    items = [line.item.id if line.item else book.names.get(line.named or "") for line in lines]
    lines_of_item = Counter(items)

    def ref_of(line: ReadLine, item_id: str | None) -> str | None:
        same_item = [each for each in book.own_sales_of(item_id) if each in reported]
        found = [each for each in same_item if each.line_id == line.line_id and line.line_id is not None]
        if not found and lines_of_item[item_id] == 1:
            found = [each for each in same_item if None in (each.line_id, line.line_id)]
        return found[0].ref if len({each.ref for each in found}) == 1 else None

    return [line._replace(ref=line.ref or ref_of(line, item_id)) for line, item_id in zip(lines, items, strict=True)]


def for_a_refund(rows: Rows, book: OrderBook, lines: Sequence[ReadLine]) -> list[ReadLine]:
    """At a showing shop, a refund may be of what it has claimed. Without lines, it is of all of that."""
    claimed = _claims(rows, book)
    if not lines:
        return [ReadLine(0, each.ref, each.line_id, None, None, units, None) for each, units in claimed]
    # Of several claims that fit a line, the first stands.
    by_line = {each.line_id: each.ref for each, _ in reversed(claimed) if each.line_id is not None}
    by_item = {each.item_id: each.ref for each, _ in reversed(claimed) if each.item_id is not None}

    def with_ref(line: ReadLine) -> ReadLine:
        ref = by_line.get(line.line_id or "") or by_item.get(line.named or "")
        return line._replace(ref=ref, named=None) if ref else line

    return [line if line.ref or line.item else with_ref(line) for line in lines]


def _claims(rows: Rows, book: OrderBook) -> list[tuple[Entry, int]]:
    """With their units. There are none if the number may be that of an own order, or of two partners' orders."""
    if not book.sales or any(each.own for each in book.sales) or events.find_spellings(rows, book.id):
        return []
    if len({sale.showing.seller for each in book.sales if (sale := sales.find(rows, each.sale_id))}) != 1:
        return []
    return [
        (each, claim.quantity)
        for each in book.sales
        for claim in claims.of_sale(rows, each.sale_id)
        if claim.kind == "purchase"
    ]
