"""What the demo's shops have done before you arrive: set up their pages, and traded for some weeks."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

from cbmr import times
from cbmr.cli.common import progress_bar
from cbmr.cli.demo.clock import SharedClock
from cbmr.cli.demo.network import DemoShop
from cbmr.cli.demo.shoppers import Shoppers
from cbmr.durations import DAY_MS

_PLACEMENTS = (
    {"name": "product", "heading": "Goes well with"},
    {"name": "cart", "kind": "together", "max_partner_slots": 0, "heading": "Add to your order"},
)
_EXPERIMENT = {
    "name": "Are recommendations worth it",
    "variants": [
        {"name": "No recommendations", "policy": "none", "share": 1},
        {"name": "Recommendations", "share": 4},
    ],
}
# In all shops together, from Monday to Sunday.
_VISITS_A_DAY = (48, 50, 52, 55, 62, 78, 70)
_SHOPPERS_AT_ONCE, _SHOPPERS_IN_A_WAVE = 8, 16


def set_up(shop: DemoShop) -> None:
    for placement in _PLACEMENTS:
        shop.client.request("POST", "/placements", placement)
    for last in shop.on_sale[-1:]:
        rule = {"action": "pin", "items": {"ids": [last.id]}, "slot": 0, "when": {"placement": "cart"}}
        shop.client.request("POST", "/rules", rule)
    # CBMR_HOLDOUT may have started an experiment already, and only one can run.
    if not shop.client.request("GET", "/experiments")["experiments"]:
        shop.client.request("POST", "/experiments", _EXPERIMENT)


def trade_until_now(shoppers: Shoppers, clock: SharedClock, days: int, stop: threading.Event) -> None:
    """The services answer each of these shoppers as they would any other, so the books hold every sale."""
    ages = _ages_of_visits(days)
    with progress_bar() as bar, ThreadPoolExecutor(_SHOPPERS_AT_ONCE) as pool:
        for first in bar.track(range(0, len(ages), _SHOPPERS_IN_A_WAVE), description=f"Trading for {days} days"):
            if stop.is_set():
                break
            # The clock jumps only between waves, since a shopper's key would otherwise expire during the visit.
            clock.set_back(ages[first])
            list(pool.map(lambda _: shoppers.visit(), ages[first : first + _SHOPPERS_IN_A_WAVE]))
    clock.set_back(0)


def _ages_of_visits(days: int) -> list[int]:
    """In milliseconds, the oldest first. Today is the last of the days."""
    now, ages = times.now(), list[int]()
    for day in range(days):
        midnight = now - now % DAY_MS - day * DAY_MS
        count = _VISITS_A_DAY[times.to_moment(midnight).weekday()]
        ages += [now - midnight - random.randrange(DAY_MS) for _ in range(count)]
    return sorted((age for age in ages if age > 0), reverse=True)
