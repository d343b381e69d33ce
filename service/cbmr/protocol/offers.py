"""A request for offers, and its reply. Money here is in minor units of the contract's currency."""

from typing import Annotated, Any, Self, get_args
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, Strict, model_validator

from cbmr import limits
from cbmr.protocol.context import Context
from cbmr.protocol.contracts import Scope
from cbmr.protocol.fields import (
    Days,
    Flag,
    Id,
    Link,
    Message,
    MinorUnits,
    Sealed,
    SellerName,
    ShopName,
    Signed,
    Text,
    Token,
    Voucher,
    absent,
    empty,
)
from cbmr.protocol.items import Audience
from cbmr.protocol.version import Versioned

MILLION = 1_000_000
# A figure above 1 cannot be true. It is no reason to stop trade, since inflating gains a partner nothing.
Demand = Annotated[float, Field(ge=0, le=MILLION, allow_inf_nan=False)]


class Rate(Message):
    """One contract's commission, as whole numbers."""

    fixed: MinorUnits = Field(0, description="For each unit.")
    per_million: Annotated[int, Strict(), Field(ge=0, le=MILLION)] = Field(
        0, description="Millionths of what was paid, so 20% is 200000."
    )


class ItemName(Message):
    seller: SellerName
    item_id: Id


def _known_audience(value: Any) -> Any:
    """A later release may know further audiences, which must not stop trade."""
    return value if value in get_args(Audience) else None


ToldAudience = Annotated[Audience | None, BeforeValidator(_known_audience)]


class ViewedItem(Message):
    category: Text | None = None
    price: MinorUnits | None = None
    audience: ToldAudience = None


class OfferRequest(Versioned):
    contract: Token = Field(description="The active contract's id.")
    refs: list[Token] = Field(
        min_length=1,
        max_length=limits.SLOTS,
        description="One for each offer wanted. The showing shop makes them, unguessable. One used before gets 409.",
    )
    context: Context = Field(Context(), description="As far as the contract shares it.")
    viewed: ViewedItem | None = Field(
        None, exclude_if=absent, description="What `context.item` is, if the contract shares it and is not sealed."
    )
    exclude: list[ItemName] = Field([], max_length=limits.FILTER_ITEMS, description="Items not to offer.")
    category: Text | None = Field(None, description="Offer only items of this category, ignoring case.")
    categories: list[Text] = Field(
        [],
        max_length=limits.RULE_VALUES,
        exclude_if=empty,
        description="Offer only items of any of these. `category` is then one of them, for an older release, and is "
        "otherwise ignored.",
    )
    exclude_categories: list[Text] = Field(
        [],
        max_length=limits.HIDDEN_CATEGORIES,
        exclude_if=empty,
        description="No offer is to be in one of these. The caller cannot always check it.",
    )
    path: list[SellerName] = Field(
        min_length=1, max_length=limits.HOPS, description="Sellers' names, from the showing shop to the caller."
    )
    upstream: list[Rate] = Field(
        [],
        max_length=limits.HOPS,
        description="The commission of each earlier hop, the showing shop's first. Empty unless the caller relays.",
    )
    upstream_scope: Scope = Field(
        "item",
        exclude_if=lambda scope: scope == "item",
        description="From a relay: `order` if every earlier hop has that scope. Otherwise only the shown item earns.",
    )
    hops_left: Annotated[int, Strict(), Field(ge=0)] = Field(
        0, description="How many more times the request may be passed on."
    )
    attribution_days: Days = Field(description="The shortest window on the path so far.")
    deadline_ms: Annotated[int, Strict(), Field(ge=1, le=60_000)] = Field(description="How long the caller waits.")
    vector: dict[SellerName, Annotated[int, Strict(), Field(ge=1, le=limits.SLOTS)]] = Field(
        {}, max_length=limits.SLOTS, description="From cbmr-d: how many slots each other seller fills."
    )
    voucher: Annotated[Voucher, Field(max_length=limits.REQUEST_VOUCHER_CHARS)] | None = Field(
        None, description="To be sent back, as `request_voucher`, with each booking of these refs."
    )
    shopper_key: Signed | None = Field(
        None, exclude_if=absent, description="Required under a sealed contract. A relay passes it on."
    )
    hide_prices: Flag = Field(
        False,
        exclude_if=lambda hide: not hide,
        description="Under a sealed contract: whether any contract so far has that term, since a relay cannot open a "
        "seal.",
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
    seller: SellerName = Field(description="The item's owner.")
    seller_name: ShopName | None = Field(None, exclude_if=absent, description="For shoppers to read. It may change.")
    item_id: Id | None = Field(None, description="Required unless the offer is sealed.")
    title: Text | None = None
    price: Annotated[MinorUnits, Field(ge=1)] | None = None
    regular_price: MinorUnits | None = Field(
        None, exclude_if=absent, description="The price before a markdown. It is ignored unless it is above `price`."
    )
    url: Link | None = Field(None, description="The showing shop adds `cbmr_ref` to it.")
    image_url: Link | None = None
    category: Text | None = Field(
        None, description="If the request names categories, the one under which it is offered. Otherwise its own."
    )
    audience: ToldAudience = Field(None, exclude_if=absent)
    demand: Demand | None = Field(
        None,
        exclude_if=absent,
        description="Under the term `share_demand`: the share of the owner's recent orders that hold the item, as the "
        "nearest of 1, 1/2, 1/4 and so on, or 0 if it has hardly sold. A shop with few orders leaves it out, and a "
        "relay does not pass it on.",
    )
    attribution_days: Days = Field(description="The shortest window on the whole path.")
    sealed: Sealed | None = Field(
        None,
        exclude_if=absent,
        description="In place of `item_id`, `title`, both prices, `url`, `image_url`, `category` and `audience`.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.sealed is None and self.item_id is None:
            raise ValueError("item_id: missing")
        details = self.item_id, self.title, self.price, self.url, self.image_url, self.category, self.audience
        if self.sealed and (any(details) or self.regular_price or self.demand is not None):
            raise ValueError("sealed: nothing of the item may stand beside it")
        return self


class OfferReply(Versioned):
    offers: list[Offer] = Field(
        max_length=limits.SLOTS,
        description="Best first, each under a different one of the request's refs. There may be fewer than were asked "
        "for.",
    )


def link_with_ref(url: str, ref: str) -> str:
    if "?" not in url and "#" not in url:
        return f"{url}?cbmr_ref={ref}"
    parts = urlsplit(url)
    kept = [pair for pair in parts.query.split("&") if pair and pair.partition("=")[0] != "cbmr_ref"]
    return parts._replace(query="&".join([*kept, f"cbmr_ref={ref}"])).geturl()
