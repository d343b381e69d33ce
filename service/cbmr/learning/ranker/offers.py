"""The rate expected of a partner's offer before it has been asked for, and before its context is counted."""

from bisect import bisect_left

import numpy as np

from cbmr.learning.counter_rows import BRIEF, FADING, Floats, row_name
from cbmr.learning.counters import Add, Counters
from cbmr.learning.lessons import Step
from cbmr.learning.requests import PartnerOption, PolicyRequest
from cbmr.learning.slate import FilledSlot

# k: how many purchases' worth of belief says that a factor is 1.
_PRIOR = 3.0
_FIRST_GUESS = 0.02

# Each bucket of similarity between query and title has a factor that all offers share, with these first guesses.
_EDGES = [1e-9, 0.15, 0.3, 0.45, 0.6]
_GUESSES = [1.0, 1.25, 1.5, 2.0, 2.5, 3.0]

# Partners learn, so what their offers sold long ago says little.
_OFFER_ROW = BRIEF + "offer"
_PRICE_ROW = FADING + "price"
# Before a partner has been asked about a viewed item, hope for a fair match.
_UNASKED_BUCKET = 3


def _bucket_factors(counters: Counters, row: str, prefix: str) -> Floats:
    sums = (counters.get(row, f"{prefix}{bucket}") for bucket in range(len(_GUESSES)))
    pairs = zip(_GUESSES, sums, strict=True)
    return np.array([guess * (_PRIOR + bought) / (_PRIOR + expected) for guess, (bought, expected) in pairs])


def shop_row_of(request: PolicyRequest) -> str:
    return row_name(FADING + "shop", request.source)


class OfferRates:
    """An offer's rate follows from what it has sold lately, and how well its last titles matched this viewed item.

    An offer is unknown until it has been asked for, but one look at its title says more than many showings.
    """

    def __init__(self, request: PolicyRequest, counters: Counters, shop_row: str) -> None:
        self._request, self._counters, self._shop_row = request, counters, shop_row
        self.first: dict[str, int] = {}
        self.arms: list[str] = []
        self.values: list[float] = []
        self.rates: list[float] = []
        self.evidence: list[float] = []
        if not request.partners:
            return
        bought, shown = counters.get(shop_row, "mean")
        self._mean = (1 + bought) / (1 / _FIRST_GUESS + shown)
        self._matches_row = None
        if request.context.item is not None and request.context.query:
            self._matches_row = row_name(BRIEF + "matches", request.source, request.context.item)
            self._factors = counters.memo(_bucket_factors, shop_row, "matching").tolist()
        for partner in request.partners:
            self.first[partner.name] = len(self.arms)
            for place in range(request.partner_slots):
                self._add(arm := f"p{place}:{partner.name}")
                self.values.append(self._unit_value(partner, arm))

    def _add(self, arm: str) -> None:
        bought, expected = self._counters.get(_OFFER_ROW, arm)
        rate = self._mean * (_PRIOR + bought) / (_PRIOR + expected)
        self.arms.append(arm)
        self.evidence.append(_PRIOR + bought)
        if self._matches_row is not None:
            total, count = self._counters.get(self._matches_row, arm)
            rate *= self._factors[bisect_left(_EDGES, total / count) if count else _UNASKED_BUCKET]
        self.rates.append(rate)

    def _unit_value(self, partner: PartnerOption, arm: str) -> float:
        per_unit, share = partner.worth
        if not share:
            return max(per_unit, 1e-6)
        # The price of what sells in this place of the reply, starting from the prices offered there, or else our own.
        offered, offers = self._counters.get(_PRICE_ROW, "offered:" + arm)
        guess = (self._request.shelf.typical_price + offered) / (1 + offers)
        paid, _ = self._counters.get(_PRICE_ROW, "paid:" + arm)
        units, _ = self._counters.get(_PRICE_ROW, "units:" + arm)
        return per_unit + share * (guess + paid) / (1 + units)

    def trace(self, index: int, offer: FilledSlot, exposure: float, adds: list[Add]) -> list[Step]:
        """Also appends to `adds` what the offer teaches by being made."""
        arm = self.arms[index]
        if offer.price:
            adds.append((_PRICE_ROW, f"offered:{arm}", offer.price, 1.0))
        trace: list[Step] = [
            (_PRICE_ROW, f"paid:{arm}", 0.0, "damped_paid"),
            (_PRICE_ROW, f"units:{arm}", 0.0, "damped"),
        ]
        expected = self._mean * exposure
        if self._matches_row is not None:
            match = self._request.shelf.titles.match(self._request.context.query or "", offer.title or "")
            adds.append((self._matches_row, arm, match, 1.0))
            bucket = bisect_left(_EDGES, match)
            trace.append((self._shop_row, f"matching{bucket}", expected * _GUESSES[bucket], "damped"))
            expected *= self._factors[bucket]
        return [*trace, (_OFFER_ROW, arm, expected, "damped")]
