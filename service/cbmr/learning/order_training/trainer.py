"""One training: fit a network to the earlier orders, and keep it only if it ranks the latest ones better."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from cbmr.durations import DAY_MS
from cbmr.learning.arrays import Floats
from cbmr.learning.model.counters import Add, Counters
from cbmr.learning.order_training import fitting, schedule
from cbmr.learning.order_training.examples import SLOTS, Example, Examples, WholeOrder, places_to_describe
from cbmr.learning.ranker import order_model, regression
from cbmr.learning.ranker.order_model import Network
from cbmr.learning.shelf import Shelf

LEAST_EXAMPLES = 500
# Fewer orders are held back than come between two trainings, so the model in use has not seen them either. After an
# import of older orders it may have seen some, which can only favour it.
_HELD_BACK, _MOST_HELD_BACK = 0.15, 1000


class InUse(BaseModel):
    """The ranking that a new network must beat."""

    network: list[float] | None
    weights: list[float]
    """Those of the regression, which ranks while there is no network."""

    @classmethod
    def of(cls, counters: Counters) -> "InUse":
        network = Network.in_use(counters)
        return cls(network=network and network.numbers(), weights=regression.OWN_SHOPPERS.weights(counters).tolist())

    def scorer(self) -> Callable[[Floats], Floats]:
        if self.network is not None:
            return Network.of(self.network).log_chances
        weights = np.take(self.weights, order_model.SHARED)
        return lambda inputs: weights @ inputs[: len(weights)]


class Report(BaseModel):
    """What a training read and found. It names no order, product or shopper."""

    orders: int
    first_at: int
    last_at: int
    tested_orders: int
    new: float
    earlier: float
    best_sellers: float
    """For each of three rankings, the share of the tested orders' other products, by price, that a slate held."""

    @property
    def is_better(self) -> bool:
        return self.new > self.earlier


class Outcome(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    report: Report | None = None
    """None if too few orders hold two products that are on sale."""
    network: list[float] | None = Field(None, min_length=order_model.WEIGHTS, max_length=order_model.WEIGHTS)
    """Given only if it is better."""

    def lesson(self) -> list[Add]:
        return [] if self.network is None else Network.of(self.network).lesson()


class Trainer:
    """It keeps its examples, and goes on from them if the next training only adds orders. That changes no result."""

    def __init__(self, half_life_days: float) -> None:
        self._half_life_days = half_life_days
        self._examples: Examples | None = None

    def train(self, orders: Sequence[WholeOrder], shelf: Shelf, in_use: InUse) -> Outcome:
        """`orders` come oldest first."""
        read = _latest(orders)
        if sum(bool(places_to_describe(order, shelf)) for order in read) < LEAST_EXAMPLES:
            return Outcome()
        known = self._examples
        if known is None or known.shelf is not shelf or known.orders != read[: len(known.orders)]:
            known = self._examples = Examples(shelf, self._half_life_days)
        known.extend(read[len(known.orders) :])
        examples = list(known.latest)
        held_back = min(int(_HELD_BACK * len(examples)), _MOST_HELD_BACK)
        ignored = [] if _are_dated(read) else order_model.OF_RECENT_DAYS
        network, tested = fitting.fit(examples[:-held_back], ignored), examples[-held_back:]
        value = sum(example.value for example in tested)
        report = Report(
            orders=len(read),
            first_at=read[0].at,
            last_at=read[-1].at,
            tested_orders=held_back,
            new=_value_shown(network.log_chances, tested) / value,
            earlier=_value_shown(in_use.scorer(), tested) / value,
            best_sellers=sum(example.best_sellers_value for example in tested) / value,
        )
        return Outcome(report=report, network=network.numbers() if report.is_better else None)


def _latest(orders: Sequence[WholeOrder]) -> list[WholeOrder]:
    latest = orders[-schedule.MOST_ORDERS :]
    count = sum(lines <= schedule.MOST_LINES for lines in accumulate(len(order.item_ids) for order in reversed(latest)))
    return list(latest[len(latest) - count :])


def _are_dated(orders: Sequence[WholeOrder]) -> bool:
    """A file without dates puts all its orders on one day. They would teach that one day's orders are all to go by."""
    return max(Counter(order.at // DAY_MS for order in orders).values()) <= len(orders) / 2


def _value_shown(log_chances: Callable[[Floats], Floats], examples: Sequence[Example]) -> float:
    """Each slate holds the candidates with the highest price × chance."""
    shown = 0.0
    for example in examples:
        scores = log_chances(example.inputs.astype(np.float64)) + np.log(example.prices)
        slate = np.argsort(-scores, kind="stable")[:SLOTS]
        shown += float(example.prices[slate] @ example.bought[slate])
    return shown
