"""Published figures come from the simulator, so it must choose exactly as the service does."""

from collections import Counter

import numpy as np
import pytest

from cbmr import times
from cbmr.evaluation.simulation.network import Link, SimulatedNetwork
from cbmr.learning.parameters import Parameters
from cbmr.learning.shelf import Product
from cbmr.protocol.context import Context
from cbmr.protocol.offers import Rate
from tests.support.shops import agree, delivered

SEED, SLOTS = 7, 3
CATALOGS = {
    "mugs": [Product(f"mug-{number}", 900 + 150 * number, f"{colour} mug") for number, colour in enumerate("abcab")],
    # The first tea costs less than a fixed commission of 3.00, so it may not be offered under one.
    "teas": [Product(f"tea-{number}", 250 + 900 * number, f"{colour} tea") for number, colour in enumerate("abcc")],
    "pots": [Product(f"pot-{number}", 4000 + 500 * number, f"{colour} pot") for number, colour in enumerate("ab")],
}
PERCENT, FIXED = ({"percent": "30"}, Rate(per_million=300_000)), ({"fixed": "3.00"}, Rate(fixed=300))


def start_sellers(start, contracts, settings):
    """The simulator draws for all of its sellers from one generator, so the real ones share one too."""
    options = {"rng": np.random.default_rng([SEED, 0])}
    names = dict.fromkeys(name for one, other, _ in contracts for name in (one, other))
    shops = {name: start(name, app_options=options, **settings) for name in names}
    for name, shop in shops.items():
        items = [{"id": id, "title": title, "price": f"{price / 100:.2f}"} for id, price, title, *_ in CATALOGS[name]]
        shop.post("/items", {"items": items})
    relay = len(contracts) > 1
    for one, other, (terms, _) in contracts:
        agree(shops[one], shops[other], earn=terms, pay=terms, relay=relay, share=["item", "query", "features"])
    links = [Link(one, other, rate, relay) for one, other, (_, rate) in contracts]
    return shops, SimulatedNetwork({name: CATALOGS[name] for name in names}, links, Parameters(**settings), SEED)


@pytest.mark.parametrize(
    ("policy", "contracts", "visits"),
    [
        ("adaptive", [("mugs", "teas", PERCENT)], 30),
        pytest.param("adaptive", [("mugs", "teas", FIXED), ("teas", "pots", PERCENT)], 150, marks=pytest.mark.long),
        pytest.param("cbmr-ind", [("mugs", "teas", FIXED)], 80, marks=pytest.mark.long),
        pytest.param("cbmr-d", [("mugs", "teas", PERCENT)], 80, marks=pytest.mark.long),
        pytest.param("random", [("mugs", "teas", FIXED)], 30, marks=pytest.mark.long),
    ],
)
def test_one_seed_gives_the_same_slates_in_the_service_and_the_simulator(
    sqlite_shops, later, policy, contracts, visits
):
    # Evidence fades at midnight, which must not pass for one of the two alone.
    later(0.5 - times.now() / 86_400_000 % 1)
    settings = {"policy": policy, "uniform_share": 0.1, "control_scale": 0.02, "f_max": 4}
    shops, network = start_sellers(sqlite_shops, contracts, settings)
    luck, sold = np.random.default_rng(1), Counter()
    for number in range(visits):
        # Shoppers come to the ends of the chain. Two partners asked at once would draw in either order.
        seller = list(shops)[-1 if number % 4 == 3 else 0]
        viewed = CATALOGS[seller][luck.integers(len(CATALOGS[seller]))]
        context = {"item": viewed.id, "features": {"new": bool(number % 2)}}

        served = shops[seller].recommend(context=context, slots=SLOTS)
        simulated = network.recommend(seller, Context(**context), SLOTS)
        assert [(each["seller"], each["item_id"]) for each in served] == [
            (each.seller, each.item_id) for each in simulated
        ], f"visit {number}"

        for item, shown in zip(served, simulated, strict=True):
            if luck.random() < 0.3:
                shops[shown.seller].report("purchase", item["ref"], {"ref": item["ref"]})
                network.buy(shown)
                network.order(shown.seller, [shown.item_id], whole=False)
                sold["own" if shown.seller == seller else "partner"] += 1
        network.commit(times.now())
        delivered(*shops.values())
    assert min(sold["own"], sold["partner"]) >= 3
