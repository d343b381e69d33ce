"""The operator's routes for one shopper's data. The id is in the body, to keep it out of proxies' logs."""

from fastapi import Request

from cbmr.api import guards
from cbmr.api.request_state import services_of
from cbmr.history import privacy
from cbmr.history.privacy import Erased, ShopperData
from cbmr.protocol.fields import Id, Input

router = guards.router(guards.Admin, "shoppers")


class Shopper(Input):
    user_id: Id


@router.post("/shoppers/export")
async def export(request: Request, body: Shopper) -> ShopperData:
    """All that is stored under this id."""
    return await privacy.export(services_of(request).storage, body.user_id)


@router.post("/shoppers/erase")
async def erase(request: Request, body: Shopper) -> Erased:
    """Removes the id, and the shopper's contexts, events and order history. The books stay as they are."""
    return await privacy.erase(services_of(request).storage, body.user_id)
