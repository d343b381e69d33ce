"""Which partners and regulators are answering, as far as this worker has seen."""

from collections import defaultdict
from dataclasses import dataclass, field

from cbmr.peers.breaker import Breaker


@dataclass(slots=True)
class PartnerHealth:
    breakers: defaultdict[str, Breaker] = field(default_factory=lambda: defaultdict(Breaker))
    """By partner."""
    regulators_down: dict[str, str] = field(default_factory=dict)
    """By address, each with the cause."""
