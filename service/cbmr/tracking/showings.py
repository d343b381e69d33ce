"""When a showing counts as shown: the learner is told, and so is the item's owner."""

from cbmr.learning import lessons
from cbmr.store import decisions
from cbmr.store.decisions import Showing
from cbmr.store.transaction import Transaction
from cbmr.tracking import tallies


def record_showing(tx: Transaction, showing: Showing) -> None:
    tx.teach(lessons.of_showing(showing.trace))
    tallies.count_showing(tx, showing)
    if showing.supplier is not None:
        tx.send_receipt(showing.supplier.partner, showing.ref)


def record_showing_once(tx: Transaction, showing: Showing) -> None:
    """Once, whichever comes first of a receipt, a view, a click and a sale."""
    if not showing.counted and decisions.sight(tx, showing, "shown"):
        record_showing(tx, showing)
