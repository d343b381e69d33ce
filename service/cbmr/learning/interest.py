"""Signs of interest short of a purchase: page views, clicks and carts. They guide a shop that has few sales."""

from cbmr.learning.counter_rows import FADING
from cbmr.learning.counters import Add
from cbmr.learning.orders import ALL
from cbmr.learning.shelf import item_arm

CARTS_AND_VIEWS = FADING + "carts and views"
"""For each own item, how often it was put in a cart, and how often its page was viewed."""
CLICKS = FADING + "clicks"
"""For each own item, its clicks in slates."""


def of_click(item_id: str) -> list[Add]:
    return [(CLICKS, arm, 1.0, 0.0) for arm in (item_arm(item_id), ALL)]


def of_cart(item_id: str) -> list[Add]:
    return [(CARTS_AND_VIEWS, arm, 1.0, 0.0) for arm in (item_arm(item_id), ALL)]
