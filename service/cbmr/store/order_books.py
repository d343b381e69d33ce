"""For each order: which sales it holds, however they spell it, and the refunds that name no ref."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import from_json

from cbmr import limits
from cbmr.learning.order_contents import spellings
from cbmr.store import sales, tables
from cbmr.store.rows import Rows
from cbmr.store.sales import Report, Sale
from cbmr.store.sql import Row, json_text
from cbmr.store.transaction import Transaction


class Entry(NamedTuple):
    sale_id: str
    ref: str
    line_id: str | None
    item_id: str | None
    own: bool
    """False for a partner's item. Its order is the partner's, and may have the same number as one of ours."""
    claimed: bool = False
    """Whether a claim told of it first. Each shop may spell every line in its own way, so each has its own room."""


class OrderRefund(NamedTuple):
    """A refund that names a line, an item, or neither, which is the whole order."""

    id: str
    line_id: str | None
    item_id: str | None
    quantity: int
    amount: int
    ref: str | None = None
    """Only on a refund that a restore has recovered without the sale under which it was reported."""

    @property
    def whole(self) -> bool:
        return self.line_id is None and self.item_id is None


@dataclass(slots=True)
class OrderBook:
    id: str
    sales: list[Entry] = field(default_factory=list)
    """In the order of their arrival."""
    refunds: list[OrderRefund] = field(default_factory=list)
    names: dict[str, str | None] = field(default_factory=dict)
    """What each `item_id` on a purchase's line with a ref was taken for: an own item, or None for another product."""
    edited_at: int = 0
    """The time of the latest edit, by the storefront's word."""
    _by_item: dict[str | None, tuple[Entry, ...]] = field(default_factory=dict)
    _claimed_count: int = 0

    def lists(self, sale: Sale) -> bool:
        sale_id = sale.name.id
        return any(each.sale_id == sale_id for each in self._by_item.get(sale.showing.item_id, ()))

    def own_sales_of(self, item_id: str | None) -> list[Entry]:
        return [each for each in self._by_item.get(item_id, ()) if each.own]

    def add_sale(self, sale: Sale) -> bool:
        """Returns whether the book has changed. A sale that finds it full is matched with no other."""
        name, showing, claimed = sale.name, sale.showing, sale.report == Report()
        of_item = sum(each.claimed == claimed for each in self._by_item.get(showing.item_id, ()))
        of_order = self._claimed_count if claimed else len(self.sales) - self._claimed_count
        if self.lists(sale) or of_item >= limits.MATCHED_SALES or of_order >= limits.ORDER_PARTS:
            return False
        self._list(Entry(name.id, name.ref, name.line_id, showing.item_id, showing.supplier is None, claimed))
        return True

    def add_refund(self, refund: OrderRefund) -> None:
        """Adds it once, if there is room. The first refund of the whole order always has room."""
        is_first_whole = refund.whole and not any(each.whole for each in self.refunds)
        if refund not in self.refunds and (is_first_whole or len(self.refunds) < limits.ORDER_PARTS):
            self.refunds.append(refund)

    def copy(self) -> "OrderBook":
        parts = self.sales.copy(), self.refunds.copy(), self.names.copy()
        return OrderBook(self.id, *parts, self.edited_at, self._by_item.copy(), self._claimed_count)

    @classmethod
    def from_row(cls, row: Row) -> "OrderBook":
        refunds = [OrderRefund(*each) for each in from_json(row["refunds"])]
        book = cls(row["id"], [], refunds, from_json(row["names"]), row["edited_at"])
        for each in from_json(row["sales"]):
            book._list(Entry(*each))
        return book

    def _list(self, entry: Entry) -> None:
        self.sales.append(entry)
        self._by_item[entry.item_id] = *self._by_item.get(entry.item_id, ()), entry
        self._claimed_count += entry.claimed


def expect(rows: Rows, order_id: str) -> None:
    rows.expect(tables.order_books, spellings(order_id)[0])


def expect_sales(rows: Rows, book: OrderBook) -> None:
    for entry in book.sales:
        sales.expect(rows, entry.sale_id)


def find(rows: Rows, order_id: str) -> OrderBook:
    """A copy, which the caller may change. It is empty if nothing is stored."""
    return shared(rows, order_id).copy()


def shared(rows: Rows, order_id: str) -> OrderBook:
    """The book itself, which must not be changed. It is quick enough to ask for at each line of a large order."""
    name = spellings(order_id)[0]
    return rows.parsed(tables.order_books, name, parse=OrderBook.from_row) or OrderBook(name)


def add_sales(tx: Transaction, order_id: str, added: Sequence[Sale]) -> None:
    if added:
        book = find(tx.rows, order_id)
        if sum(map(book.add_sale, added)):
            save(tx, book)


def save(tx: Transaction, book: OrderBook) -> None:
    lists = {"sales": json_text(book.sales), "refunds": json_text(book.refunds), "names": json_text(book.names)}
    row = {"id": book.id, **lists, "edited_at": book.edited_at}
    tx.rows.put(tables.order_books, row, parsed=(OrderBook.from_row, book.copy()))
