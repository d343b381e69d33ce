"""Records that a shopper saw or clicked a recommended item."""

from typing import Literal

from cbmr.feedback.schemas import EXPIRED_ATTRIBUTION, UNKNOWN_REF
from cbmr.store import decisions
from cbmr.store.transaction import Transaction
from cbmr.tracking.showings import record_showing_once


def record_view_or_click(tx: Transaction, ref: str, kind: Literal["view", "click"], at: int) -> str | None:
    """Returns why it cannot count, if it cannot."""
    showing = decisions.find_showing(tx.rows, ref)
    if showing is None:
        return UNKNOWN_REF
    if at > showing.expires_at:
        return EXPIRED_ATTRIBUTION
    record_showing_once(tx, showing)
    decisions.record_sighting(tx, showing, kind)
    return None
