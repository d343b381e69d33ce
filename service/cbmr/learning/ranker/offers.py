"""What each of the partners' offers is expected to earn: value × the shop's mean rate × model × corrections.

An offer tells what its contract allows. Without a price, it goes by what sold from that place in the partner's replies.
Without an id, that place stands for the item. Offers that tell their demand have a regression of their own.
"""

import math
from collections.abc import Sequence

import numpy as np

from cbmr.learning import reciprocity
from cbmr.learning.arrays import Floats
from cbmr.learning.model.counter_rows import BRIEF, FADING, RECENT, row_name
from cbmr.learning.model.lessons import Step, shortened
from cbmr.learning.ranker import kinds, offer_fit, regression
from cbmr.learning.ranker.estimate import Corrections, Visit
from cbmr.learning.ranker.offer_fit import Sales
from cbmr.learning.ranker.regression import Regression
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.shelf import hashes_of
from cbmr.learning.slate import Arm, Offered

# Before any showing, the mean rate is taken to be so many sales in so many showings, as an own item's about is.
_FIRST_SALES, _FIRST_SHOWINGS = 3.0, 100.0
_SCORE_RANGE = -30.0, 3.0
# An offer that earns nothing is shown only for training, or when nothing else is left.
_LEAST_VALUE = 1e-6

# Partners learn, so what their offers sold long ago says little.
_PLACE_ROW = BRIEF + "offer"
_ITEM_ROW = RECENT + "offered item"
_PRICE_ROW = FADING + "price"
_MONEY_ROW = FADING + "offers in money"


def mean_rate_step(request: PolicyRequest, exposure: float) -> Step:
    """Every showing, of an own item too, adds to the mean rate from which offers start."""
    return _shop_row(request), "mean", shortened(exposure), "damped"


def _shop_row(request: PolicyRequest) -> str:
    return row_name(FADING + "shop", request.source)


def _item_arm(place: str, offer: Offered) -> str:
    return place if offer.item_id is None else row_name("o", offer.seller, offer.item_id)


def sales_of(visit: Visit, arm: Arm, offer: Offered) -> Sales:
    item, counters = _item_arm(arm.name_on(visit.request.shelf), offer), visit.counters
    beside = 0.0 if visit.page.viewing_row is None else counters.get(visit.page.viewing_row, item)[0]
    partner = arm.partner or ""
    # The partner's word counts only while its offers are not marked far down for earning too little.
    sells_at_owner = offer.demand is not None and (
        min(visit.model.told_demand.ratio(partner, offer), _money_factor(visit, partner))
        >= visit.config.sells_well_share
    )
    return Sales(counters.get(_ITEM_ROW, item)[0], beside, beside >= visit.config.pairs_for_price, sells_at_owner)


def _money_factor(visit: Visit, partner: str) -> float:
    """Counted in sales, dear offers that never sell would seem worth a try for far too long.

    It only marks down, so that one lucky sale of such an offer does not hand over the page. Chance would then cost
    every partner something, so only a large shortfall counts. Any counts for a relay, whose offers come from sellers
    that this shop has not chosen.
    """
    paid, expected = visit.counters.get(_MONEY_ROW, partner)
    grace = reciprocity.grace(visit.request.shelf)
    enough = 1.0 if visit.request.partner(partner).relays else visit.config.enough_paid_share
    return min((grace + paid) / (grace + expected) / enough, 1.0)


def _regression_of(offer: Offered) -> Regression:
    return regression.OFFERS if offer.demand is None else regression.TOLD_OFFERS


def _features_of(visit: Visit, arm: Arm, offer: Offered, price: float) -> list[float]:
    """As in `regression.TOLD_OFFER_FEATURES`. `price` is a guess where the offer hides its own."""
    typical, similarity = visit.request.shelf.typical_price, offer_fit.similarity(visit, arm.partner, offer)
    far_dearer = max(math.log(price / (5 * max(typical, visit.page.price or 0))), 0)
    demand = math.log(visit.model.told_demand.believed(arm.partner or "", offer))
    return [1, min(arm.place, 3), math.log(price / typical), far_dearer, similarity or 0, similarity == 0, demand]


class OfferEstimate:
    """Offers as columns. No item may come twice."""

    def __init__(self, visit: Visit, offers: Sequence[tuple[Arm, Offered]], margin: float) -> None:
        """`margin` is the share of a price that an own sale is worth."""
        request, counters, config, page = visit.request, visit.counters, visit.config, visit.page
        self._visit, self.offers = visit, offers
        self.arms = [arm for arm, _ in offers]
        self._places = [arm.name_on(visit.request.shelf) for arm in self.arms]
        self.hashes, weights = hashes_of(self._places), np.zeros((len(offers), regression.TOLD_OFFERS.size))
        self._prices, values, x, items = [], [], [], []
        for (arm, offer), place, own_weights in zip(offers, self._places, weights, strict=True):
            model = _regression_of(offer)
            own_weights[: model.size] = visit.model.weights(model)
            self._prices.append(price := offer.price or self._usual_price(place))
            x.append(_features_of(visit, arm, offer, price))
            value = request.partner(arm.partner).value_of(offer.seller, price, margin)
            # No commission is more than the price.
            values.append(max(min(value, offer.price or value), _LEAST_VALUE))
            items.append(_item_arm(place, offer))
        self._items, self._x = items, np.array(x, np.float64).reshape(weights.shape)
        self._terms = self._x * weights
        self._scores = self._terms.sum(axis=1)
        bought, shown = counters.get(_shop_row(request), "mean")
        self._mean_rate = (_FIRST_SALES + bought) / (_FIRST_SHOWINGS + shown)
        self._bases = self._mean_rate * np.exp(self._scores.clip(*_SCORE_RANGE))

        by_place = np.array([counters.get(_PLACE_ROW, place) for place in self._places]).reshape(-1, 2)
        by_place += config.offer_place_prior
        self._place_factors = by_place[:, 0] / by_place[:, 1]
        rows = [_ITEM_ROW, *visit.feature_rows]
        tells = any(offer.demand is not None for _, offer in offers)
        item_prior = config.told_item_prior if tells else config.offer_item_prior
        priors = [item_prior, *[visit.feature_prior] * len(visit.feature_rows)]
        if page.viewing_row is not None:
            rows.append(page.viewing_row)
            priors.append(config.offer_viewed_prior)
        self._rows = rows
        # Offers are few, so looking each up is quicker than going through the rows as `table` does.
        sums = np.array([counters.get(row, item) for row in rows for item in items]).reshape(len(rows), -1, 2)
        self._corrections = Corrections(priors, sums[..., 0], sums[..., 1], len(visit.feature_rows))
        self.errors, self.place_errors = self._corrections.errors, by_place[:, 0] ** -0.5
        self.rates: Floats = self._bases * self._place_factors * self._corrections.product
        self.rewards: Floats = self.rates * values * [_money_factor(visit, arm.partner or "") for arm in self.arms]
        if (factor := request.ruling.offer_factor) is not None:
            self.rewards *= [factor(offer) for _, offer in offers]
        log_ratios = np.log(np.divide(self._prices, visit.page.price or request.shelf.typical_price))
        unproven = kinds.unproven(log_ratios, sums[0, :, 0], sums[-1, :, 0] * (page.viewing_row is not None), config)
        slopes = [
            # An offer that sells at its owner has shown that shoppers pay its price, so it is not marked down.
            0.0 if offer.demand else kinds.taken_back(1 + weight, bought, config)
            for (_, offer), weight in zip(offers, weights[:, regression.OFFER_PRICE].tolist(), strict=True)
        ]
        self.scores = np.log(self.rewards) - unproven * slopes
        """The logarithms of the rewards, as far as there is reason to believe them."""

    def worths(self) -> tuple[list[float], list[float]]:
        """The scores against a showing of a typical own item: on this page, and without what the page adds."""
        here = self.scores - math.log(self._mean_rate * self._visit.request.shelf.typical_price)
        return here.tolist(), (here - self._terms[:, regression.OFFER_PAGE].sum(axis=1)).tolist()

    def _usual_price(self, place: str) -> float:
        """The price of what sells in this place of the reply, starting from our own."""
        paid, _ = self._visit.counters.get(_PRICE_ROW, "paid:" + place)
        units, _ = self._visit.counters.get(_PRICE_ROW, "units:" + place)
        return (self._visit.request.shelf.typical_price + paid) / (1 + units)

    def steps(self, columns: Sequence[int], exposures: Sequence[float]) -> list[list[Step]]:
        """For each of these offers, the sums to which its showing and its sales add."""
        bases = self._bases.take(columns) * exposures
        expected = self._corrections.expected(columns, (bases * self._place_factors.take(columns)).tolist())
        traces, features = [], regression.rounded(self._x.take(columns, axis=0))
        for column, base, (*before, in_all), x in zip(columns, bases.tolist(), expected, features, strict=True):
            (arm, offer), place = self.offers[column], self._places[column]
            model = _regression_of(offer)
            steps: list[Step] = [
                (_PLACE_ROW, place, shortened(base), "damped"),
                (self._rows, self._items[column], before, "damped"),
                model.step(x[: model.size], self._scores.item(column), in_all),
            ]
            if offer.price is None:
                steps += [
                    (_PRICE_ROW, f"paid:{place}", 0.0, "damped_paid"),
                    (_PRICE_ROW, f"units:{place}", 0.0, "damped"),
                ]
            else:
                steps.append((_MONEY_ROW, arm.partner or "", round(in_all * offer.price, 3), "damped_paid"))
            traces.append(steps)
        return traces
