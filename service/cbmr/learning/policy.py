"""What a policy is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from cbmr.learning.counters import Counters, Floats, Ints
from cbmr.learning.requests import PartnerOption, PolicyRequest
from cbmr.learning.slate import Arm, Choice, Teach, teach_nothing


class Explanation(NamedTuple):
    rate: float
    """Purchases expected of one showing."""
    reward: float
    """In minor units."""
    factors: list[tuple[str, float]]
    """What raises or lowers the rate, in words."""


class Odds(NamedTuple):
    """How a policy would choose: one of these slates, each as likely, or for a share of requests a slate by lot."""

    slates: Sequence[Sequence[Arm]]
    uniform_share: float = 0.0


def best_first(request: PolicyRequest, scores: Floats) -> Ints:
    return request.eligible[np.argsort(-scores, kind="stable")]


class Policy(ABC):
    """Reads the counters and never changes them: what a decision teaches is logged first, then applied."""

    name: ClassVar[str]
    reads_orders: ClassVar[bool] = False

    def notices(self, items: int, partners: Sequence[PartnerOption], slots: int) -> list[str]:
        """What an operator should know when the policy starts."""
        return []

    def decide(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Choice:
        if not request.slots:
            return Choice([], lambda: request.eligible, teach_nothing)
        return (self.offer if request.path else self.choose)(request, counters, rng)

    def follow(
        self, request: PolicyRequest, counters: Counters, rng: np.random.Generator, logged: Sequence[Arm]
    ) -> tuple[Odds, Teach]:
        """For replay: how this policy would choose, and how it learns from the arms that were logged instead."""
        slate = [pick.arm for pick in self.decide(request, counters, rng).picks]
        return Odds([slate]), self.teacher(request, counters, logged) if logged else teach_nothing

    def explain(self, request: PolicyRequest, counters: Counters, arm: Arm) -> Explanation | None:
        """For a policy that has more to say than an arm's phase."""
        return None

    def teacher(self, request: PolicyRequest, counters: Counters, arms: Sequence[Arm]) -> Teach:
        """As if it had chosen these arms itself."""
        return teach_nothing

    @abstractmethod
    def choose(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Choice:
        """A slate for an own shopper. A partner's arms come in order: its first offer stands before its second."""

    def offer(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Choice:
        """Offers for a partner's shopper."""
        return self.choose(request, counters, rng)
