"""A request for offers, and its reply. Money here is in minor units of the contract's currency."""

from typing import Annotated, Self

from pydantic import Field, Strict, model_validator

from cbmr import limits
from cbmr.protocol.context import Context
from cbmr.protocol.fields import Days, Id, Link, Message, MinorUnits, SellerName, Text, Token, Voucher
from cbmr.protocol.version import Versioned

MILLION = 1_000_000


class Rate(Message):
    """One contract's commission, as whole numbers."""

    fixed: MinorUnits = 0
    per_million: Annotated[int, Strict(), Field(ge=0, le=MILLION)] = 0


class ItemName(Message):
    seller: SellerName
    item_id: Id


class OfferRequest(Versioned):
    contract: Token
    refs: list[Token] = Field(min_length=1, max_length=limits.SLOTS, description="One for each offer wanted.")
    context: Context = Context()
    exclude: list[ItemName] = Field([], max_length=limits.FILTER_ITEMS)
    category: Text | None = None
    path: list[SellerName] = Field(
        min_length=1, max_length=limits.HOPS, description="From the showing shop to the caller."
    )
    upstream: list[Rate] = Field(
        [], max_length=limits.HOPS, description="The commission of each earlier hop, the showing shop's first."
    )
    hops_left: Annotated[int, Strict(), Field(ge=0)] = Field(0, description="How often this may be passed on.")
    attribution_days: Days = Field(description="The shortest window on the path so far.")
    deadline_ms: Annotated[int, Strict(), Field(ge=1, le=60_000)]
    vector: dict[SellerName, Annotated[int, Strict(), Field(ge=1, le=limits.SLOTS)]] = Field(
        {}, max_length=limits.SLOTS, description="From cbmr-d: how many slots each other seller fills."
    )
    voucher: Annotated[Voucher, Field(max_length=limits.REQUEST_VOUCHER_CHARS)] | None = Field(
        None, description="To be sent back with each booking of these refs."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.refs)) < len(self.refs):
            raise ValueError("refs: each must be different")
        if len(self.upstream) != len(self.path) - 1:
            raise ValueError("upstream: must hold one rate for each hop of path")
        return self


class Offer(Message):
    ref: Token
    seller: SellerName
    item_id: Id
    title: Text | None = None
    price: Annotated[MinorUnits, Field(ge=1)] | None = None
    url: Link | None = None
    image_url: Link | None = None
    category: Text | None = None
    attribution_days: Days


class OfferReply(Versioned):
    offers: list[Offer] = Field(
        max_length=limits.SLOTS, description="Best first, each under one of the request's refs."
    )
