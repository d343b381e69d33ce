"""What a policy is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from cbmr.learning.counters import Add, Counters, Floats, Ints
from cbmr.learning.lessons import Trace
from cbmr.learning.shelf import Shelf
from cbmr.protocol.context import Context
from cbmr.protocol.offers import MILLION, Rate

Phase = Literal["train", "explore", "exploit"]


class Worth(NamedTuple):
    """What a sale is worth to the one that the slate is chosen for: so much a unit, plus a share of what was paid."""

    per_unit: float
    share: float

    @classmethod
    def of(cls, rate: Rate) -> "Worth":
        return cls(rate.fixed, rate.per_million / MILLION)

    @classmethod
    def to_asker(cls, rate: Rate) -> "Worth":
        """As in the paper, an owner serves the showing shop: by purchase rate, or by price × rate for a percentage."""
        return FULL_PRICE if rate.per_million else cls(1, 0)


FULL_PRICE = Worth(0, 1)


class Partner(NamedTuple):
    name: str
    worth: Worth
    relays: bool = False


class Arm(NamedTuple):
    """An own item, by its place on the shelf; or with `partner`, a place among that partner's offers."""

    place: int
    partner: str | None = None


@dataclass(slots=True)
class Request:
    shelf: Shelf
    eligible: Ints
    """The places of the own items that pass every filter, ascending."""
    context: Context
    slots: int
    partners: Sequence[Partner] = ()
    partner_slots: int = 0
    """The most slots that partners may fill together."""
    worth: Worth = FULL_PRICE
    path: Sequence[str] = ()
    """The sellers that the request came through, from the showing shop on. Empty for an own shopper."""
    vector: Mapping[str, int] = field(default_factory=dict)
    """For cbmr-d: how many of the shopper's slots each other seller fills."""

    def __post_init__(self) -> None:
        self.partner_slots = min(self.partner_slots, self.slots) if self.partners else 0
        if not self.partner_slots:
            self.partners = ()
        self.slots = min(self.slots, len(self.eligible) + self.partner_slots)

    @property
    def source(self) -> str:
        """Whose shopper this is. Item ids in the context are that shop's."""
        return "\x1e".join(reversed(self.path))

    def values(self) -> Floats:
        """What one unit of each eligible item is worth."""
        return self.shelf.values(*self.worth).take(self.eligible)


class Pick(NamedTuple):
    arm: Arm
    phase: Phase
    probability: float
    """With which this arm was drawn for this slot."""


class Filled(NamedTuple):
    """A slot as the shopper gets it."""

    pick: int
    arm: Arm
    """The pick's arm, or the own item that replaced it."""
    price: int | None
    title: str | None = None
    """Of a partner's offer."""


class Teaching(NamedTuple):
    traces: Sequence[Trace]
    """One for each filled slot."""
    adds: Sequence[Add] = ()
    """What the decision teaches whether or not anybody sees it."""


Teach = Callable[[Sequence[Filled], frozenset[str]], Teaching]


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


@dataclass(slots=True)
class Choice:
    picks: Sequence[Pick]
    ranking: Callable[[], Ints]
    """The eligible own items, best first, for slots that a partner leaves empty."""
    teach: Teach
    """Takes the filled slots, and the partners that failed to answer."""
    sends_vector: bool = False

    def wanted(self) -> dict[str, int]:
        """How many offers to ask each partner for."""
        counts: dict[str, int] = {}
        for pick in self.picks:
            if pick.arm.partner is not None:
                counts[pick.arm.partner] = counts.get(pick.arm.partner, 0) + 1
        return counts

    def vector(self, own_name: str, partner: str, beside: Mapping[str, int]) -> dict[str, int]:
        """The paper's recommendation vector for one partner: how many slots each other seller fills."""
        if not self.sends_vector:
            return {}
        counts = Counter(pick.arm.partner or own_name for pick in self.picks) + Counter(beside)
        return {name: count for name, count in counts.items() if name != partner}


def teach_nothing(filled: Sequence[Filled], failed: frozenset[str]) -> Teaching:
    return Teaching([()] * len(filled))


def best_first(request: Request, scores: Floats) -> Ints:
    return request.eligible[np.argsort(-scores, kind="stable")]


class Policy(ABC):
    """Reads the counters and never changes them: what a decision teaches is logged first, then applied."""

    name: ClassVar[str]
    reads_orders: ClassVar[bool] = False

    def notices(self, items: int, partners: Sequence[Partner], slots: int) -> list[str]:
        """What an operator should know when the policy starts."""
        return []

    def decide(self, request: Request, counters: Counters, rng: np.random.Generator) -> Choice:
        if not request.slots:
            return Choice([], lambda: request.eligible, teach_nothing)
        return (self.offer if request.path else self.choose)(request, counters, rng)

    def follow(
        self, request: Request, counters: Counters, rng: np.random.Generator, logged: Sequence[Arm]
    ) -> tuple[Odds, Teach]:
        """For replay: how this policy would choose, and how it learns from the arms that were logged instead."""
        slate = [pick.arm for pick in self.decide(request, counters, rng).picks]
        return Odds([slate]), self.teacher(request, counters, logged) if logged else teach_nothing

    def explain(self, request: Request, counters: Counters, arm: Arm) -> Explanation | None:
        """For a policy that has more to say than an arm's phase."""
        return None

    def teacher(self, request: Request, counters: Counters, arms: Sequence[Arm]) -> Teach:
        """As if it had chosen these arms itself."""
        return teach_nothing

    @abstractmethod
    def choose(self, request: Request, counters: Counters, rng: np.random.Generator) -> Choice:
        """A slate for an own shopper. A partner's arms come in order: its first offer stands before its second."""

    def offer(self, request: Request, counters: Counters, rng: np.random.Generator) -> Choice:
        """Offers for a partner's shopper."""
        return self.choose(request, counters, rng)
