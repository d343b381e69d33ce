"""The rate expected of an arm before its context is counted: of an own item, and of a partner's offer."""

from bisect import bisect_left

import numpy as np

from cbmr.learning import orders
from cbmr.learning.counter_rows import BRIEF, FADING, Floats, row_name
from cbmr.learning.counters import Add, Counters
from cbmr.learning.lessons import Step
from cbmr.learning.requests import PartnerOption, PolicyRequest
from cbmr.learning.slate import FilledSlot
from cbmr.learning.title_matching import EDGES

# k: how many purchases' worth of belief says that a factor is 1.
PRIOR = 3.0
_FIRST_GUESS = 0.02

# Each bucket of similarity between query and title has a factor that all items share. These are their first guesses.
_GUESSES = [1.0, 1.25, 1.5, 2.0, 2.5, 3.0]

# Partners learn, so what their offers sold long ago says little.
_OFFER_ROW = BRIEF + "offer"
_PRICE_ROW = FADING + "price"
# Before a partner has been asked about a viewed item, hope for a fair match.
_UNASKED_BUCKET = 3


def _bucket_factors(counters: Counters, row: str, prefix: str) -> Floats:
    sums = (counters.get(row, f"{prefix}{bucket}") for bucket in range(len(_GUESSES)))
    pairs = zip(_GUESSES, sums, strict=True)
    return np.array([guess * (PRIOR + bought) / (PRIOR + expected) for guess, (bought, expected) in pairs])


def shop_row_of(request: PolicyRequest) -> str:
    return row_name(FADING + "shop", request.source)


def match_factors(request: PolicyRequest, counters: Counters) -> Floats:
    return counters.memo(_bucket_factors, shop_row_of(request), "similar")


class ItemBase:
    """From the shop's overall rate, past orders, and how well the title matches the query."""

    def __init__(self, request: PolicyRequest, counters: Counters, shop_row: str) -> None:
        self._shop_row = shop_row
        bought, expected = counters.get(shop_row, "base")
        self._base = _FIRST_GUESS * (1 + bought) / (1 + expected)
        self._lift = orders.lift(
            request.shelf, request.eligible, None if request.path else request.context.item, counters
        )
        self.rates: Floats | float = self._base if self._lift is None else self._base * self._lift
        self._buckets = None
        if request.context.query:
            self._buckets = request.shelf.titles.buckets(request.context.query, request.eligible)
            self.rates = self.rates * match_factors(request, counters).take(self._buckets)

    def explain(self, column: int) -> list[tuple[str, float]]:
        lift = 1.0 if self._lift is None else float(self._lift[column])
        rate = self.rates if isinstance(self.rates, float) else float(self.rates[column])
        return [("past orders", lift), ("its title's match with the query", rate / self._base / lift)]

    def trace(self, column: int, exposure: float) -> list[Step]:
        guess = exposure if self._lift is None else exposure * float(self._lift[column])
        if self._buckets is None:
            return [(self._shop_row, "base", guess * _FIRST_GUESS, "damped")]
        bucket = self._buckets.item(column)
        guess *= _GUESSES[bucket]
        return [
            (self._shop_row, "base", guess * _FIRST_GUESS, "damped"),
            (self._shop_row, f"similar{bucket}", guess * self._base, "damped"),
        ]


class OfferBase:
    """From what that offer has sold lately, and from how well the partner's last titles matched this viewed item.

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
            self.values += [self._unit_value(partner)] * request.partner_slots
            for place in range(request.partner_slots):
                self._add(f"p{place}:{partner.name}")

    def _add(self, arm: str) -> None:
        bought, expected = self._counters.get(_OFFER_ROW, arm)
        rate = self._mean * (PRIOR + bought) / (PRIOR + expected)
        self.arms.append(arm)
        self.evidence.append(PRIOR + bought)
        if self._matches_row is not None:
            total, count = self._counters.get(self._matches_row, arm)
            rate *= self._factors[bisect_left(EDGES, total / count) if count else _UNASKED_BUCKET]
        self.rates.append(rate)

    def _unit_value(self, partner: PartnerOption) -> float:
        per_unit, share = partner.worth
        if not share:
            return max(per_unit, 1e-6)
        # The price of what sells, starting from the prices offered, and before any offer from our own.
        offered, offers = self._counters.get(_PRICE_ROW, "offered:" + partner.name)
        guess = (self._request.shelf.typical_price + offered) / (1 + offers)
        paid, _ = self._counters.get(_PRICE_ROW, "paid:" + partner.name)
        units, _ = self._counters.get(_PRICE_ROW, "units:" + partner.name)
        return per_unit + share * (guess + paid) / (1 + units)

    def trace(self, index: int, offer: FilledSlot, exposure: float, adds: list[Add]) -> list[Step]:
        """Also appends to `adds` what the offer teaches by being made."""
        arm, partner = self.arms[index], offer.arm.partner
        if offer.price:
            adds.append((_PRICE_ROW, f"offered:{partner}", offer.price, 1.0))
        trace: list[Step] = [
            (_PRICE_ROW, f"paid:{partner}", 0.0, "damped_paid"),
            (_PRICE_ROW, f"units:{partner}", 0.0, "damped"),
        ]
        expected = self._mean * exposure
        if self._matches_row is not None:
            match = self._request.shelf.titles.match(self._request.context.query or "", offer.title or "")
            adds.append((self._matches_row, arm, match, 1.0))
            bucket = bisect_left(EDGES, match)
            trace.append((self._shop_row, f"matching{bucket}", expected * _GUESSES[bucket], "damped"))
            expected *= self._factors[bucket]
        return [*trace, (_OFFER_ROW, arm, expected, "damped")]
