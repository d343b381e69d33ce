"""Takes a partner's messages. Each may touch only the showings and contracts that this partner has a part in."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from cbmr.errors import CbmrError, Forbidden, NotFound, describe
from cbmr.protocol.fields import printable
from cbmr.protocol.messages import MESSAGE, AnyMessage, Booking, Claim, Ending, Receipt, SaleName, Verdict
from cbmr.seller.booking import find_sale, mirror
from cbmr.seller.claiming import file_claim, take_verdict, with_sale
from cbmr.seller.contracts import take_ending
from cbmr.seller.sightings import count_as_shown
from cbmr.store import decisions
from cbmr.store.decisions import Hop
from cbmr.store.sales import Sale
from cbmr.store.transaction import Transaction

log = logging.getLogger(__name__)


def receive(tx: Transaction, partner: str, messages: Sequence[Mapping[str, Any]]) -> list[str | None]:
    """For each message, None or why it was refused. A message is checked in full before it changes anything."""
    refusals: list[str | None] = []
    for message in messages:
        try:
            _take(tx, partner, MESSAGE.validate_python(message))
            refusals.append(None)
        except (ValidationError, CbmrError) as error:
            reason = printable(describe(error.errors()) if isinstance(error, ValidationError) else str(error))
            log.warning("Refused a message from %s: %s", partner, reason)
            refusals.append(reason)
    return refusals


def _take(tx: Transaction, partner: str, message: AnyMessage) -> None:
    match message:
        case Receipt():
            for ref in message.refs:
                showing = decisions.find_showing(tx.connection, ref)
                # An unknown ref is passed over: no money hangs on a receipt, and a retry would not help.
                if showing is not None and _is(showing.asker, partner):
                    count_as_shown(tx, showing)
        case Claim():
            file_claim(tx, _sale(tx, message.sale, partner, "asker"), message)
        case Booking():
            mirror(tx, _sale(tx, message.sale, partner, "supplier"), message)
        case Verdict():
            claim, sale = with_sale(tx, message.claim)
            if not _is(sale.showing.supplier, partner):
                raise NotFound("id: no such claim")
            take_verdict(tx, claim, sale, message)
        case Ending():
            take_ending(tx, partner, message.contract)


def _is(hop: Hop | None, partner: str) -> bool:
    return hop is not None and hop.partner == partner


def _sale(tx: Transaction, name: SaleName, partner: str, part: str) -> Sale:
    sale = find_sale(tx, name)
    if sale is None or not _is(getattr(sale.showing, part), partner):
        raise Forbidden(f"sale.ref: not a showing for which {partner} is the {part}")
    return sale
