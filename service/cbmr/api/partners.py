"""The signed routes that other sellers call. docs/protocol.md describes them."""

from fastapi import Request

from cbmr.api import guards
from cbmr.protocol.contracts import Acceptance, Accepted
from cbmr.protocol.messages import Delivery, DeliveryReply
from cbmr.protocol.offers import OfferReply, OfferRequest
from cbmr.protocol.version import ACCEPT_PATH, MESSAGES_PATH, RECOMMEND_PATH
from cbmr.seller import answering, contracts, inbox

router = guards.router(guards.SignedByPartner, "partners")
newcomers = guards.router(guards.Signed, "partners")


@router.post(RECOMMEND_PATH)
async def peer_recommend(request: Request, body: OfferRequest) -> OfferReply:
    """Offers for a partner's shopper."""
    return await answering.answer(guards.seller_of(request), request.state.partner, body)


@router.post(MESSAGES_PATH)
async def peer_messages(request: Request, body: Delivery) -> DeliveryReply:
    """Receipts, claims, verdicts, bookings and endings."""
    writer = guards.seller_of(request).writer
    return DeliveryReply(refusals=await writer.run(lambda tx: inbox.receive(tx, request.state.partner, body.messages)))


@newcomers.post(ACCEPT_PATH)
async def peer_accept(request: Request, body: Acceptance) -> Accepted:
    """Accepts an invite that this seller made."""
    seller = guards.seller_of(request)
    return await seller.writer.run(lambda tx: contracts.take_acceptance(tx, seller, request.state.signer, body))
