"""What a comparison with the holdout finds. `cbmr holdout` works it out, and the dashboard shows it."""

from typing import Literal

from pydantic import BaseModel, Field


class Interval(BaseModel):
    value: float
    low: float
    high: float


# Below this a mean of revenues is too skewed for its interval.
LEAST_BUYERS = 20


class Group(BaseModel):
    shoppers: int
    buyers: int
    revenue_per_shopper: float


class Lift(BaseModel):
    currency: str
    share: float
    policy: Group
    holdout: Group
    lift: Interval | None = Field(description="0.1 is 10% more revenue per shopper. Null while buyers are too few.")
    verdict: Literal["better", "worse", "cannot tell"]
    left_out: dict[str, int]
