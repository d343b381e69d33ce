"""A row's kind follows from the start of its name, so a new kind could catch an older row by accident."""

import importlib
import pkgutil

import numpy as np

from cbmr import learning, limits
from cbmr.learning.model.counter_rows import FADING, LATEST, OFFERS, PAIRS, SHOPPER, SOLD, Row, row_name
from cbmr.learning.model.counters import Counters
from cbmr.learning.parameters import Parameters, Tuning
from cbmr.learning.ranker.adaptive import Adaptive
from cbmr.learning.requests import PartnerOption, Worth
from tests.support.worlds import planned, request_of, shelf_of, visit


def test_every_other_fading_row_keeps_all_its_evidence():
    modules = [found.name for found in pkgutil.walk_packages(learning.__path__, "cbmr.learning.")]
    values = [value for name in modules for value in vars(importlib.import_module(name)).values()]
    names = {value for value in values if isinstance(value, str) and value.startswith(FADING)}
    assert {"~offers in money", "~popular", "~slot"} <= names
    special = {SOLD, PAIRS, SHOPPER, LATEST, OFFERS}
    assert [name for name in names - special if Row(name, 0).kind != Row(FADING, 0).kind] == []


def test_remembered_offers_are_bounded_however_long_the_partners_name_is():
    for partner in ("teas", "t" * 200):
        assert Row(row_name(OFFERS, partner), 0).kind.most_arms == limits.OFFERS_REMEMBERED


def test_a_partners_record_in_money_holds_every_sale():
    """The partner's offer costs 1.00, is the only product there is, and sells on each of 50 pages."""
    policy, counters, rng = Adaptive(Parameters()), Counters(), np.random.default_rng(0)
    for _ in range(50):
        visit(policy, request_of(shelf_of([]), slots=1, partners=["teas"]), counters, rng, {"teas0": 1})
    assert counters.get("~offers in money", "teas")[0] == 5000


def pages_with_the_offer(paid):
    """Of 100. The offer would earn 1.00 a sale and the own product 0.20, and 10,000.00 were expected of the partner."""
    policy, counters, rng = Adaptive(Tuning(training_floor=0, uniform_share=1e-9)), Counters(), np.random.default_rng(0)
    counters.apply(0, [("~offers in money", "teas", paid, 1_000_000)])
    request = request_of(shelf_of(["mug"], price=20), slots=1, partners=["teas"])
    request.partners = [PartnerOption("teas", Worth(0, 1))]
    return sum(planned(policy, request, counters, rng)[1].slots[0].arm.partner == "teas" for _ in range(100))


def test_offers_are_marked_down_only_if_they_earn_far_less_than_expected():
    assert pages_with_the_offer(paid=400_000) == pages_with_the_offer(paid=1_000_000) > 50
    assert pages_with_the_offer(paid=0) == 0
