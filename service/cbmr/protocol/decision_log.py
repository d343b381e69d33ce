"""The records of a log, as docs/reference/log-format.md gives them. Foreign logs are read into the same."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NotRequired, Self, TypedDict

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from cbmr import limits
from cbmr.protocol.context import Context, Kind
from cbmr.protocol.fields import Count, Millis, MinorUnits, absent, empty
from cbmr.protocol.offers import ItemName, Rate
from cbmr.protocol.rules import Rule

FORMAT = "cbmr-log"
VERSION = 1

_Place = Annotated[int, Field(ge=0, lt=limits.SLOTS)]
# Below this a weight's powers would overflow.
_Probability = Annotated[float, Field(ge=1e-30, le=1 + 1e-6)]


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class LogHeader(_Record):
    type: Literal["header"] = "header"
    format: str = FORMAT
    version: int = VERSION
    seller: str | None = None
    currency: str | None = Field(None, description="None in a foreign log, whose rewards are not money.")
    as_of: Millis = Field(description="Outcomes are complete up to this time.")
    purchase_delay: Millis = Field(0, description="Within which 95% of the seller's sales arrived.")


class ItemChange(_Record):
    type: Literal["item"] = "item"
    at: Millis
    catalog: int
    id: str
    title: str | None = None
    price: MinorUnits
    category: str | None = None
    available: bool = True
    tags: tuple[str, ...] = Field((), exclude_if=empty)
    brand: str | None = None
    categories: tuple[str, ...] = Field((), exclude_if=empty)
    related: tuple[str, ...] = Field((), exclude_if=empty)
    cost: MinorUnits | None = None


class LoggedRule(_Record):
    type: Literal["rule"] = "rule"
    at: Millis = 0
    """Rules come first. A decision names their version, and so needs no time to find them."""
    id: str
    rule: Rule


class LoggedOrder(_Record):
    type: Literal["order"] = "order"
    at: Millis
    id: str
    items: list[str]
    whole: bool
    shopper: str | None = None
    placed_at: Millis | None = None
    age: Millis | None = None
    """Given for an imported order: how much older it was than the newest order, which decides its weight."""


class LoggedSale(_Record):
    """A sale as it stood once a booking had arrived."""

    at: Millis
    order_id: str
    line_id: str | None = None
    quantity: Count
    paid: MinorUnits
    refunded: MinorUnits = 0
    earned: int
    units: float | None = Field(None, ge=0, le=1e6)
    """The units sold, net of refunds. It is set only for a sealed sale, whose price is not known here."""


class LoggedPick(TypedDict):
    """The fields of a `LoggedSlot` that are known, and stored, when the slate is chosen."""

    phase: str
    probability: float
    item: NotRequired[str]
    partner: NotRequired[str]
    offer: NotRequired[int]
    fallback: NotRequired[Literal["failed", "short", "repeat"]]


class LoggedSlot(_Record):
    slot: _Place
    item: str | None = None
    partner: str | None = None
    offer: _Place | None = None
    phase: str | None = None
    probability: _Probability
    fallback: str | None = None
    ref: str | None = None
    seller: str | None = None
    item_id: str | None = None
    title: str | None = None
    price: MinorUnits | None = None
    seen_at: Millis | None = None
    clicked_at: Millis | None = None
    carted_at: Millis | None = None
    reward: float = Field(0, ge=-1e15, le=1e15)
    sales: list[LoggedSale] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_arm(self) -> Self:
        if (self.item is None) == (self.partner is None) or (self.partner is None) != (self.offer is None):
            raise ValueError("give either item, or partner and offer")
        if self.sales and "reward" not in self.model_fields_set:
            raise ValueError("reward: missing")
        return self


class LoggedPartner(_Record):
    """A partner that the policy could have asked."""

    earn: Rate
    relays: bool = False
    favour: float = Field(0, ge=0, le=1, exclude_if=lambda favour: not favour)
    """Under a reciprocal contract: how far its offers counted as if they were own items."""


class LoggedOffer(_Record):
    seller: str
    item_id: str | None = None
    title: str | None = None
    price: MinorUnits | None = None


class LoggedReply(_Record):
    """What one partner that was asked had to offer, whether or not it was shown."""

    partner: str
    offers: list[LoggedOffer] = Field(max_length=limits.SLOTS)
    failed: bool = False
    ranked: int = Field(0, ge=0, le=limits.SLOTS)
    """How many offers, from the first on, the policy asked for before it picked the slots."""


class LoggedRequest(_Record):
    """All that a policy's choice depends on, apart from the catalog and what has been learned."""

    context: Context = Context()
    slots: int = Field(ge=1, le=limits.SLOTS)
    partner_slots: int = Field(0, ge=0, le=limits.SLOTS)
    exclude_own: list[str] = Field(default_factory=list)
    """Ids, as in `only`. Aliases are resolved first, since the log does not keep what an alias named."""
    exclude: list[ItemName] = Field(default_factory=list)
    only: list[str] | None = None
    category: str | None = None
    cart: list[str] = Field(default_factory=list, exclude_if=empty)
    recent: list[str] = Field(default_factory=list, exclude_if=empty)
    kind: Kind = Field("best", exclude_if=lambda kind: kind == "best")
    placement: str | None = Field(None, exclude_if=absent)
    rules: int = Field(0, exclude_if=lambda version: not version)
    """The version of the rules that it followed, or 0 if there were none."""
    hidden_categories: list[str] = Field(default_factory=list, exclude_if=empty)
    """Those that the partner that asks does not want."""
    deferred: bool = False
    partners: dict[str, LoggedPartner] = Field(default_factory=dict)
    path: list[str] = Field(default_factory=list)
    """The sellers that the request came through, the showing shop first. Empty for an own shopper."""
    upstream: list[Rate] = Field(default_factory=list)
    """The commission of each contract on that path."""
    capped: list[Rate] = Field(default_factory=list)
    """Further rates that an own item's price must cover, where a contract caps the upstream commissions."""
    reciprocal: bool = Field(False, exclude_if=lambda reciprocal: not reciprocal)
    """Whether the showing shop itself asks, under a reciprocal contract."""
    vector: dict[str, int] | None = None
    seed: int | None = Field(None, ge=0, lt=2**53, exclude_if=absent)
    """From which the policy made its random numbers."""
    variant: str | None = Field(None, exclude_if=absent)
    """Given if an experiment's variant served it with another policy or other settings than the shop's own."""
    holdout_share: float | None = None
    """None for a request outside the holdout experiment."""
    holdout: bool = False
    erased: bool = False

    def stored(self) -> dict[str, Any]:
        """For the database, without the fields that few requests use."""
        rare = ("capped", "holdout_share", "holdout", "erased")
        return self.model_dump(exclude={name for name in rare if not getattr(self, name)})


SHOPPER_FIELDS = ("context", "exclude_own", "exclude", "only", "category", "cart", "recent")
"""The fields of a request that say something about its shopper."""
ERASED_FIELDS: dict[str, object] = LoggedRequest(slots=1, erased=True).model_dump(
    mode="json", include={*SHOPPER_FIELDS, "erased"}
) | {
    "cart": [],
    "recent": [],
}
"""What erasing a shopper writes over a stored request."""


class LoggedDecision(_Record):
    type: Literal["decision"] = "decision"
    at: Millis
    id: str
    policy: str
    catalog: int = 0
    asker: str | None = None
    shopper: str | None = None
    request: LoggedRequest
    slots: list[LoggedSlot]
    replies: list[LoggedReply] = Field(default_factory=list, max_length=limits.PARTNERS, exclude_if=empty)


class LogEnd(_Record):
    type: Literal["end"] = "end"


Record = ItemChange | LoggedRule | LoggedOrder | LoggedDecision
LINE: TypeAdapter[LogHeader | Record | LogEnd] = TypeAdapter(
    Annotated[LogHeader | Record | LogEnd, Field(discriminator="type")]
)
_PLACE_IN_A_MILLISECOND = {"item": 0, "rule": 0, "decision": 1, "order": 2}


def in_time(record: Record) -> tuple[int, int]:
    """In one millisecond the catalog comes first, and an order last: it may be that decision's outcome."""
    return record.at, _PLACE_IN_A_MILLISECOND[record.type]


@dataclass(slots=True)
class Log:
    format: str
    header: LogHeader
    records: Iterator[Record]
    """In time order."""
    decisions: int
    """How many there are, for a progress bar."""
    rewards: tuple[float, float] = (0, 1)
    """The least and the greatest of a foreign log."""
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    sequential: bool = False
    """Whether a slot's probability is that of the whole slate up to it."""
