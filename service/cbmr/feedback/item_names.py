"""Decides whether an order line is of the item that its ref was shown for.

A shop may put one ref on several lines, and may name a variant by an id that the catalog lacks. The order's book
remembers what each such id was taken for, so that a later refund or edit is read in the same way.
"""

from collections.abc import Sequence

from cbmr import limits
from cbmr.feedback.lines import ReadLine
from cbmr.feedback.schemas import Event
from cbmr.store.order_books import OrderBook
from cbmr.store.sales import Sale


class ItemNames:
    def __init__(self, book: OrderBook, event: Event, lines: Sequence[tuple[ReadLine, Sale | None]]) -> None:
        self._book, self._event = book, event
        self._refs_of_their_item = {line.ref for line, sale in lines if sale and _is_of_its_item(line, sale)}
        self.changed_the_book = False

    def is_another_item(self, line: ReadLine, sale: Sale) -> bool:
        """An id that is not known here may be a variant's. It is not, if a further line has the real one."""
        if _is_of_its_item(line, sale):
            return False
        if sale.showing.supplier is not None:
            return line.ref in self._refs_of_their_item
        if line.item is not None:
            return True
        names = self._book.names
        if line.named in names:
            return names[line.named] is None
        bought_under_its_id = self._event.type == "purchase" and sale.showing.item_id in names
        return line.ref in self._refs_of_their_item or (bought_under_its_id and not self._event.edited)

    def remember(self, line: ReadLine, sale: Sale, item_id: str | None) -> None:
        """`item_id` is the item that the line was taken for, or None for another product."""
        name, names = line.item.id if line.item else line.named, self._book.names
        if name is None or name in names or (line.item is not None and item_id is None):
            return
        if self._event.type == "purchase" and sale.showing.supplier is None and len(names) < limits.ORDER_PARTS:
            names[name], self.changed_the_book = item_id, True


def _is_of_its_item(line: ReadLine, sale: Sale) -> bool:
    """Whether the line names the item that its ref was shown for, or no item at all."""
    own = line.item.id if line.item is not None and sale.showing.supplier is None else None
    return line.named is None or sale.showing.item_id in (line.named, own)
