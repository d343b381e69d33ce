"""The operator's routes for the books."""

from typing import Annotated

from fastapi import Query, Request

from cbmr import limits
from cbmr.api import guards
from cbmr.protocol.fields import Id
from cbmr.protocol.messages import ClaimStatus
from cbmr.seller import reports
from cbmr.seller.claiming import decide_claim
from cbmr.seller.reports import Balances, Claims, ClaimView, Revenue

router = guards.router(guards.Admin, "ledger")


@router.get("/ledger/balances")
async def balances(request: Request) -> Balances:
    """Lifetime commissions with each partner, net of refunds."""
    seller = guards.seller_of(request)
    return await seller.read(lambda connection: reports.balances(connection, seller.currency))


@router.get("/ledger/revenue")
async def revenue(request: Request) -> Revenue:
    """What recommendations have brought in."""
    seller = guards.seller_of(request)
    return await seller.read(lambda connection: reports.revenue(connection, seller.currency))


@router.get("/ledger/claims")
async def claims(
    request: Request,
    status: ClaimStatus | None = None,
    after: Id | None = None,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ROWS)] = 100,
) -> Claims:
    """Sales that only the showing shop reported, oldest first. `status=confirmed` lists those that both reported."""
    seller = guards.seller_of(request)
    return await seller.read(lambda connection: reports.claim_page(connection, seller.currency, status, after, limit))


@router.post("/ledger/claims/{id}/approve")
async def approve(request: Request, id: Id) -> ClaimView:
    """At the item's owner: books the claim at both sellers."""
    seller = guards.seller_of(request)
    return reports.claim_view(seller.currency, *await seller.writer.run(lambda tx: decide_claim(tx, id, "approved")))


@router.post("/ledger/claims/{id}/decline")
async def decline(request: Request, id: Id) -> ClaimView:
    """At the item's owner. A declined claim can still be approved later."""
    seller = guards.seller_of(request)
    return reports.claim_view(seller.currency, *await seller.writer.run(lambda tx: decide_claim(tx, id, "declined")))
