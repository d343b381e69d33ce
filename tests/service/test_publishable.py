import pytest

from tests.support.shops import wait_until

SITE = "https://shop.example"


@pytest.fixture
def browser_call(sqlite_shops):
    shop = sqlite_shops(allowed_origins=f"{SITE}:443/, https://other.example", browser_rate=8).stock({"mug": "1.00"})
    key = shop.cbmr("keys", "show", "publishable").stdout.strip()

    def call(path, body=None, origin=SITE):
        return shop.http.post(path, json=body, headers={"Authorization": f"Bearer {key}", "Origin": origin})

    return shop, call


def test_it_asks_for_slates_and_reports_only_views_and_clicks(browser_call):
    shop, call = browser_call
    answer = call("/recommend")
    assert answer.headers["access-control-allow-origin"] == SITE
    line = {"ref": answer.json()["items"][0]["ref"]}
    assert shop.sql("SELECT * FROM tallies WHERE kind = 'shown'") == []
    event = {"event_id": "order-1", "order_id": "1", "items": [line]}
    assert [call("/feedback", event | {"type": kind}).status_code for kind in ("purchase", "refund", "click")] == [
        403,
        403,
        200,
    ]
    assert call("/feedback", event | {"type": "view", "items": [{"item_id": "mug"}]}).status_code == 403
    assert shop.report("purchase", "1", line, event_id="order-1")["status"] == "recorded"


def test_it_is_limited_by_origin_and_rate(browser_call):
    shop, call = browser_call
    refused = call("/recommend", origin=f"{SITE}.evil.example")
    assert (refused.status_code, "access-control-allow-origin" in refused.headers) == (403, False)
    limited = wait_until(
        lambda: next((each for each in (call("/feedback") for _ in range(20)) if each.status_code == 429), None)
    )
    assert limited.headers["retry-after"] == "1"
    assert shop.recommend()
