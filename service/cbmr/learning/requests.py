"""What a policy is asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cbmr.learning.counters import Floats, Ints
from cbmr.learning.shelf import Shelf
from cbmr.protocol.context import Context
from cbmr.protocol.offers import MILLION, Rate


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


class PartnerOption(NamedTuple):
    name: str
    worth: Worth
    relays: bool = False


@dataclass(slots=True)
class PolicyRequest:
    shelf: Shelf
    eligible: Ints
    """The places of the own items that pass every filter, ascending."""
    context: Context
    slots: int
    partners: Sequence[PartnerOption] = ()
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
