"""A server starts the real training process, with no help from the test."""

import time

import pytest

from tests.support import dashboard
from tests.support.shops import wait_until


@pytest.mark.long
def test_a_server_trains_after_an_import_and_says_when_the_orders_are_of_no_use(sqlite_shops):
    shop = sqlite_shops().stock({"mug": 1, "pot": 2})
    shop.import_orders("order,item", *(f"{number},mug" for number in range(1000)))
    wait_until(lambda: shop.sql("SELECT 1 FROM order_training WHERE ended_at IS NOT NULL") or time.sleep(0.5), 600)
    assert "1,000 orders. Too few of them hold two products" in dashboard.words(shop, "/learning")
