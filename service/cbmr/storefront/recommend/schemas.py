"""What a storefront sends to /recommend, and what it gets back."""

from typing import Annotated, Literal, NotRequired

from pydantic import ConfigDict, Discriminator, Field, Strict, Tag
from typing_extensions import TypedDict

from cbmr import limits
from cbmr.protocol.context import Context, Kind
from cbmr.protocol.fields import EmptyIsAbsent, Flag, Id, Input, OptionalId, SellerName, SkipsEmpty, Text
from cbmr.protocol.offers import ItemName

Reason = Literal["train", "explore", "exploit", "fallback", "holdout", "pinned"]


class ShopperContext(Context, Input):
    cart: Annotated[list[Id], Field(max_length=limits.CART_ITEMS), SkipsEmpty] = Field(
        default_factory=list,
        description="Own items in the shopper's cart. They are never recommended, and never sent to a partner.",
    )
    recent: Annotated[list[Id], Field(max_length=limits.RECENT_ITEMS), SkipsEmpty] = Field(
        default_factory=list,
        description="Own items viewed lately, newest first. They are never sent to a partner.",
    )


# Blank tags stay out of the field names in errors.
_Excluded = Annotated[
    Annotated[Id, Tag("")] | Annotated[ItemName, Tag(" ")],
    Discriminator(lambda value: " " if isinstance(value, dict | ItemName) else ""),
]


class RecommendRequest(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"context": {"query": "blue mug"}, "slots": 4}]})

    context: ShopperContext = ShopperContext()
    placement: Annotated[SellerName | None, EmptyIsAbsent] = Field(
        None,
        description="The place on the site, such as `cart`. A stored placement supplies what the request leaves out. "
        "An unknown name works with the defaults, and is counted under that name.",
    )
    slots: Annotated[int, Strict(), Field(ge=1, le=limits.SLOTS)] | None = Field(
        None, description="How many items are wanted. Defaults to the placement's, or else `CBMR_SLOTS`."
    )
    kind: Kind | None = Field(
        None,
        description="`best` (the default) earns most. `similar` gives alternatives to the viewed item, `together` what "
        "is bought with it or the cart, and `trending` what sells now. With those three, partners are left out unless "
        "`max_partner_slots` is given. `similar` and `together` give a short or empty list rather than unrelated "
        "items. Only the default policy has those kinds. Under any, `recent` gives the items of `context.recent` that "
        "can be shown, in their order.",
    )
    variety: Annotated[float, Strict(), Field(ge=0, le=1)] | None = Field(
        None,
        description="From 0 to 1. Higher prefers what suits this page to what sells everywhere. Defaults to the "
        "placement's, or else 0.",
    )
    exclude: Annotated[list[_Excluded], Field(max_length=limits.FILTER_ITEMS), SkipsEmpty] = Field(
        default_factory=list, description="Own items by id, and partners' by `seller` and `item_id`."
    )
    user_id: OptionalId = Field(
        None, description="Ties the request to this shopper's own orders. It is never sent to a partner."
    )
    user_token: Text | None = Field(
        None,
        repr=False,
        description="With the publishable key, `user_id` counts only beside this: the hex HMAC-SHA256 of the id, under "
        "the key from `cbmr keys show identity`. Other keys need none.",
    )
    visitor_id: OptionalId = Field(
        None,
        description="A random id of the shopper's browser, by which one who is not signed in takes part in "
        "experiments. Send it with their purchases too. It is never sent to a partner.",
    )
    only: Annotated[list[Id], Field(max_length=limits.FILTER_ITEMS), SkipsEmpty] | None = Field(
        None,
        description="Own items to choose among. Partners are then left out, unless `max_partner_slots` is given.",
    )
    category: Annotated[Text | None, EmptyIsAbsent] = Field(
        None, description="Only items of this category, partners' too. Case is ignored."
    )
    max_partner_slots: Annotated[int, Strict(), Field(ge=0)] | None = Field(
        None,
        description="The most items that may come from partners. Without it they may fill `CBMR_PARTNER_SHARE` of the "
        "slots, and any for which there is no own item.",
    )
    deferred: Flag = Field(False, description="Count nothing as shown until a view, click, cart or purchase.")
    explain: Flag = Field(False, description="Give each item a `why`. The publishable key may not ask for it.")
    shopper_key: Annotated[Annotated[str, Field(max_length=limits.SIGNED_CHARS)] | None, EmptyIsAbsent] = Field(
        None,
        description="From the regulator's frame. Without it, sealed partners are left out. A bad or expired one gets "
        "422.",
    )


class Recommended(TypedDict):
    slot: Annotated[int, Field(description="The item's position, from 0.")]
    ref: Annotated[str, Field(description="The id of this one showing. `url` carries it. Report it with the order.")]
    seller: Annotated[str, Field(description="The shop that sells the item.")]
    seller_name: Annotated[str, Field(description="The name for shoppers to read. The id, if that shop has set none.")]
    item_id: str | None
    title: str | None
    price: str | None
    regular_price: NotRequired[Annotated[str, Field(description="The price before a markdown, if it is higher.")]]
    currency: str
    url: str | None
    image_url: str | None
    cart_id: NotRequired[Annotated[str, Field(description="What your cart takes to add an own item, if it has one.")]]
    reason: Reason
    why: NotRequired[Annotated[list[str], Field(description="With `explain`: what speaks for it, in plain words.")]]
    sealed: NotRequired[
        Annotated[str, Field(description="For the regulator's frame to open. The item's own fields are then null.")]
    ]


class InExperiment(TypedDict):
    name: str
    variant: str


# These are not pydantic models, since validating our own answer would cost a twentieth of the request's time.
class Recommendation(TypedDict):
    recommendation_id: str
    policy: str
    seller: Annotated[str, Field(description="This seller, to tell own items from partners'.")]
    items: list[Recommended]
    kind: NotRequired[Annotated[Kind, Field(description="The request's or its placement's, unless that is `best`.")]]
    heading: NotRequired[Annotated[str, Field(description="The placement's, if it has one.")]]
    notes: NotRequired[Annotated[list[str], Field(description="What in the request had no effect. Absent if nothing.")]]
    experiment: NotRequired[Annotated[InExperiment, Field(description="Given while the shopper takes part in one.")]]
    experiment_needs_id: NotRequired[
        Annotated[bool, Field(description="Given while an experiment runs, if the request has no id to take part by.")]
    ]
