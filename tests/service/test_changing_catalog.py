"""A large catalog changes while the service runs."""

import threading
from concurrent.futures import ThreadPoolExecutor

from cbmr.catalog.snapshot import Catalog
from cbmr.imports import catalog
from tests.support.shops import Shop, wait_until


def shown(shop, *only):
    return {each["item_id"]: each["price"] for each in shop.recommend(only=only)}


def test_each_change_is_in_the_next_slate_and_reaches_the_other_replica_without_a_new_build(shops, monkeypatch):
    shop = shops().stock({f"i{number}": 5 for number in range(2100)})
    other = Shop("shop", shop.settings["database_url"]).start()
    monkeypatch.delattr(Catalog, "updated")
    try:
        for path, body, expected in (
            ("/items/update", {"items": [{"id": "i1", "available": False}]}, {"i2": "5.00"}),
            ("/items/update", {"items": [{"id": "i1", "available": True, "price": 7}]}, {"i1": "7.00", "i2": "5.00"}),
            ("/items/delete", {"ids": ["i2"]}, {"i1": "7.00"}),
            ("/items", {"items": [{"id": "new", "title": "Teapot", "price": 9}]}, {"i1": "7.00", "new": "9.00"}),
        ):
            shop.post(path, body)
            assert shown(shop, "i1", "i2", "new") == expected
            wait_until(lambda expected=expected: shown(other, "i1", "i2", "new") == expected)
        assert "new" in [each["item_id"] for _ in range(3) for each in other.recommend(context={"query": "teapot"})]
    finally:
        other.stop()
        other.http.close()


def test_slates_are_answered_while_the_catalog_is_built_anew(sqlite_shops, monkeypatch):
    shop = sqlite_shops().stock({"mug": 5})
    began, may_end, build = threading.Event(), threading.Event(), Catalog.updated
    monkeypatch.setattr(Catalog, "updated", lambda *given: began.set() or (may_end.wait(60) and build(*given)))
    with ThreadPoolExecutor() as pool:
        stocking = pool.submit(shop.stock, {"pot": 9})
        assert began.wait(60)
        buying = pool.submit(shop.report, "purchase", "1", {"item_id": "pot"})
        assert (shown(shop, "mug", "pot"), stocking.done()) == ({"mug": "5.00"}, False)
        may_end.set()
    assert (shown(shop, "mug", "pot"), buying.result()["ignored"]) == ({"mug": "5.00", "pot": "9.00"}, [])


def test_an_import_is_planned_without_the_lock_and_allows_for_changes_made_meanwhile(shops, monkeypatch):
    shop, plan_import = shops().stock({"mug": 5, "pot": 9}), catalog.plan_import

    def plan_and_change(*given, **options):
        plan = plan_import(*given, **options)
        shop.recommend()
        shop.stock({"mug": 6}, title="Blue mug").stock({"lid": 2})
        return plan

    monkeypatch.setattr(catalog, "plan_import", plan_and_change)
    done = shop.http.post("/items/import?replace=true", content="id,price\nmug,5\npot,9\n").json()
    assert (done["changed"], done["retired"]) == (1, 1)
    stored = [(each["title"], each["price"]) for each in shop.get("/items")["items"]]
    assert stored == [("Blue mug", "5.00"), ("pot", "9.00")]
