"""When a showing counts as shown: the learner is told, and so is the item's owner."""

from collections import defaultdict
from collections.abc import Iterable

from cbmr.learning import lessons
from cbmr.protocol.messages import Receipt
from cbmr.seller import counting
from cbmr.store import decisions
from cbmr.store.decisions import Showing
from cbmr.store.transaction import Transaction


def send_receipts(tx: Transaction, showings: Iterable[Showing]) -> None:
    refs = defaultdict(list)
    for showing in showings:
        if showing.supplier is not None:
            refs[showing.supplier.partner].append(showing.ref)
    for partner, shown in refs.items():
        tx.send(partner, Receipt(refs=shown))


def count_as_shown(tx: Transaction, showing: Showing) -> None:
    """Once, whichever comes first of a receipt, a view, a click and a sale."""
    if not showing.counted and decisions.sight(tx, showing, "shown"):
        tx.teach(lessons.of_showing(showing.trace))
        counting.shown(tx, showing)
        send_receipts(tx, [showing])
