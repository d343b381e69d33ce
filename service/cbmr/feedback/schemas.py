"""What a storefront sends to /feedback, and what it gets back."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from cbmr import limits
from cbmr.protocol.fields import Amount, Id, Input, Quantity, Text


def _written(value: Any) -> Any:
    if not (isinstance(value, datetime) or (isinstance(value, str) and re.match(r"\d{4}-", value))):
        raise ValueError('must be an RFC 3339 time such as "2026-03-01T12:00:00Z"')
    return value


def _in_utc(moment: datetime) -> datetime:
    if not 1971 <= moment.year <= 9998:
        raise ValueError("must lie between the years 1971 and 9998")
    return moment.astimezone(UTC)


# "9.5" and "9.50" are the same event.
_Money = Annotated[Amount, AfterValidator(lambda amount: amount.normalize() + 0)]


class Line(Input):
    ref: Text | None = Field(None, description="From the slate, or from `cbmr_ref` in the item's link.")
    item_id: Id | None = Field(None, description="An own item. Without `ref`: bought without a recommendation.")
    line_id: Id | None = Field(None, description="Tells apart lines of one order that share a ref.")
    quantity: Quantity | None = Field(None, description="Defaults to 1.")
    unit_price: _Money | None = Field(
        None, description="Paid after discounts, without tax or shipping. Defaults to the price that was offered."
    )
    amount: _Money | None = Field(None, description="For a refund, in place of `quantity`.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.ref and self.item_id is None:
            raise ValueError("give ref or item_id")
        if self.amount is not None and self.quantity is not None:
            raise ValueError("give quantity or amount, not both")
        return self


class Event(Input):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"event_id": "order-1001", "type": "purchase", "order_id": "1001", "items": [{"item_id": "mug-01"}]}
            ]
        }
    )

    event_id: Id = Field(description="Sending the same event again changes nothing.")
    type: Literal["purchase", "refund", "click", "view", "cart"]
    order_id: Id | None = Field(None, description="The order number at the item's owner.")
    user_id: Id | None = None
    occurred_at: Annotated[AwareDatetime, BeforeValidator(_written), AfterValidator(_in_utc)] | None = None
    currency: Text | None = Field(None, description="If given, it must be this seller's.")
    items: list[Line] = Field(min_length=1, max_length=limits.EVENT_LINES)

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        if self.order_id is None and self.type in ("purchase", "refund"):
            raise ValueError(f"order_id: required for a {self.type}")
        for index, line in enumerate(self.items):
            if line.amount is not None and self.type != "refund":
                raise ValueError(f"items[{index}].amount: only for a refund; a purchase gives unit_price")
        return self


# Reasons for ignoring a line. Storefronts may compare them, and stored answers hold them, so they never change.
UNKNOWN_REF = "unknown ref"
UNKNOWN_ITEM = "unknown item"
EXPIRED_ATTRIBUTION = "expired attribution"


class Remark(BaseModel):
    index: int
    reason: str


class Outcome(BaseModel):
    event_id: str
    status: Literal["recorded", "duplicate"]
    ignored: list[Remark] = Field(description="Lines that could not count.")
    notes: list[Remark] = Field(
        [],
        exclude_if=lambda notes: not notes,
        description="Lines that counted otherwise than given, such as a capped refund. Absent when there are none.",
    )
