"""The operator's routes for contracts."""

from fastapi import Request
from pydantic import BaseModel, Field

from cbmr import limits
from cbmr.api import guards
from cbmr.protocol.contracts import Terms
from cbmr.protocol.fields import Id, Input
from cbmr.seller import contracts
from cbmr.seller.contracts import ContractView, Invitation

router = guards.router(guards.Admin, "contracts")


class InviteText(Input):
    invite: str = Field(max_length=limits.INVITE_CHARS)


class Contracts(BaseModel):
    contracts: list[ContractView]


@router.post("/contracts", status_code=201)
async def invite(request: Request, terms: Terms) -> Invitation:
    """Makes an invite on these terms, for one other seller to accept."""
    return await contracts.invite(guards.seller_of(request), terms)


@router.post("/contracts/preview")
async def preview(request: Request, body: InviteText) -> ContractView:
    """Shows an invite's partner, and its terms from this seller's side. It binds nobody."""
    return await contracts.preview(guards.seller_of(request), body.invite)


@router.post("/contracts/accept")
async def accept(request: Request, body: InviteText) -> ContractView:
    """Makes the contract active at both sellers. Safe to repeat."""
    return await contracts.accept(guards.seller_of(request), body.invite)


@router.get("/contracts")
async def list_contracts(request: Request) -> Contracts:
    return Contracts(contracts=await contracts.listing(guards.seller_of(request)))


@router.post("/contracts/{id}/end")
async def end(request: Request, id: Id) -> ContractView:
    """Ends a contract or withdraws an invite. Sales still inside their attribution window stay payable."""
    return await contracts.end(guards.seller_of(request), id)
