"""Replay, export, the holdout and rebuilding, beside real sellers."""

import json
import random
import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from cbmr.store.tables import metadata
from tests.support.ports import free_ports
from tests.support.shops import agree, cbmr, commission, delivered


def replay(shop, *arguments):
    return json.loads(shop.cbmr("replay", *arguments, "--json").stdout)


@pytest.mark.long
def test_the_demos_logged_value_is_its_recorded_revenue():
    assert cbmr("demo", "--days", 4, "--seconds", 1, "--port", free_ports(3), "--dir", "d").returncode == 0
    for database in Path("d").glob("*.db"):
        with closing(sqlite3.connect(database)) as books:
            ((sold, commission, events),) = books.execute(
                "SELECT (SELECT SUM(paid - refunded) FROM sales WHERE role IN ('own', 'owner')),"
                "(SELECT -SUM(amount) FROM postings WHERE account IN ('income', 'expense')),"
                "(SELECT COUNT(*) FROM decisions)"
            )
        result = json.loads(cbmr("replay", database, "--policy", "random", "--wait", 0, "--json").stdout)
        assert (result["events"], result["left_out"]) == (events, {})
        assert result["logged"]["value"] * events * 100 == pytest.approx((sold or 0) + (commission or 0))


@pytest.mark.long
def test_exports_and_the_live_database_give_the_same_and_nothing_is_written(shops):
    shop = shops("<b>shop", uniform_share=0.5).stock({"mug": "10.00", "pot": "30.00", "cup": "5.00"})
    partner = shops("<i>teas").stock({"tea": "20.00"})
    shop.stock({"cup": "5.00"}, aliases=["SKU-1"])
    agree(shop, partner, earn={"percent": "25"}, pay={"percent": "10"})
    for visit in range(30):
        if visit == 15:
            shop.stock({"pot": "40.00"}).post("/items/delete", {"ids": ["mug"]})
        slate = shop.recommend(slots=2, user_id="secret-user", exclude=["SKU-1"] * (visit % 2), deferred=visit % 3 == 0)
        owner, line = partner if slate[0]["seller"] == partner.name else shop, {"ref": slate[0]["ref"]}
        owner.report("purchase", str(visit), line | {"quantity": 2}, {"item_id": "cup"})
        if visit % 5 == 0:
            owner.report("refund", str(visit), line)
    shop.report("purchase", "p", {"ref": partner.offer_of(shop)["ref"]})
    delivered(shop, partner)
    tables = [name for name in metadata.tables if name not in ("clock", "counters", "lessons")]
    before = [shop.sql(f"SELECT * FROM {name}") for name in tables]

    policies = ["--wait", 0, "--policy", "adaptive:half_life_days=2,uniform_share=0.2", "--policy", "bestseller"]
    live = replay(shop, *policies, "--report", "report.html")
    assert Decimal(str(live["logged"]["total"])) == Decimal(shop.get("/ledger/revenue")["total"])
    assert (live["events"], live["left_out"]) == (shop.sql("SELECT COUNT(*) FROM decisions")[0][0], {})
    for name in ("log.jsonl", "log.jsonl.gz", "log.parquet"):
        shop.cbmr("log", "export", name)
        assert replay(shop, Path(name).rename("no-ending"), *policies) | {"format": live["format"]} == live
    shop.cbmr("log", "export", "log.jsonl", "--from", "2020-01-01")
    assert "secret-user" not in Path("log.jsonl").read_text()
    assert [shop.sql(f"SELECT * FROM {name}") for name in tables] == before

    page = Path("report.html").read_text()
    assert ("<i>teas" in page, "&lt;i&gt;teas" in page, "://" in page, page.count("<polyline") > 1) == (
        False,
        True,
        False,
        True,
    )
    assert "no decisions in that period" in shop.cbmr("replay", "--until", "2020-01-01", code=1).stderr
    assert "doubly robust" in shop.cbmr("replay", "--wait", 0).stdout
    Path("mine.txt").write_text("mine")
    assert "not an earlier export" in shop.cbmr("log", "export", "mine.txt", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--policy", "magic"], "--policy: Input should be 'adaptive'"),
        (["--policy", "adaptive:speed=1"], "'speed' is not one of"),
        (["--policy", "bestseller:cart_items=2"], "cart_items: only the policy adaptive follows it"),
        (["--policy", "adaptive:uniform_share=2"], "uniform_share:"),
        (["--wait", "3"], "--wait:"),
        (["--report", "no/such.html"], "no folder"),
        (["missing.csv"], "missing.csv: No such file"),
        (["--to", "http://127.0.0.1:1"], "storefront key"),
        ([], "no seller's database here"),
    ],
)
def test_a_mistake_is_one_line(arguments, named):
    result = cbmr("replay", *arguments)
    assert (result.returncode, result.stderr.count("\n"), named in result.stderr) == (1, 1, True), result.stderr


@pytest.mark.long
def test_traffic_is_sent_to_a_staging_service(sqlite_shops):
    live, staging = (sqlite_shops(name).stock({"mug": "10.00", "pot": "30.00"}) for name in ("live", "staging"))
    for visit in range(6):
        (shown,) = live.recommend(context={"item": "pot", "features": {"visit": visit}})
        live.report("purchase", str(visit), {"ref": shown["ref"], "quantity": 2, "unit_price": "9.00"})
    live.report("refund", "5", {"ref": shown["ref"]})
    sent = replay(live, "--to", staging.url, "--rate", 200)
    assert (sent["events"], sent["errors"], sent["routes"]["/feedback"]["calls"]) == (6, {}, 7)
    assert staging.get("/ledger/revenue")["own_sales"] == "99.00"
    assert "6 × /recommend: HTTP status 401" in live.cbmr("replay", "--to", staging.url, "--key", "no", code=1).stdout
    live.cbmr("log", "export", "log.jsonl")
    assert "live service" in live.cbmr("replay", "log.jsonl", "--to", live.url, code=1).stderr
    staging.stop()
    assert "no cbmr service answers" in live.cbmr("replay", "--to", staging.url, code=1).stderr


@pytest.mark.long
def test_replayed_purchases_never_reach_a_partner_of_the_staging_service(sqlite_shops):
    live, staging = (sqlite_shops(name).stock({"mug": "10.00"}) for name in ("live", "staging"))
    teas = sqlite_shops("teas").stock({"tea": "20.00"})
    for shop in (live, staging):
        agree(shop, teas, earn={"percent": "25"}, trust_reports=True)
    for order in range(3):
        live.report("purchase", str(order), {"ref": live.offer_of(teas)["ref"]})
    delivered(live, teas)
    sent = replay(live, "--to", staging.url, "--rate", 200)
    assert (commission(live, teas), commission(staging, teas)) == ("15.00", "0.00")
    assert sent["left_out"] == {"sales of partners' items, which would enter their books": 3}


@pytest.mark.long
def test_a_stable_share_of_shoppers_gets_own_best_sellers(sqlite_shops, mock):
    shop = sqlite_shops(holdout=0.3, uniform_share=1e-9).stock({"cheap": "1.00", "dear": "9.00"})
    mock.join(shop, earn={"percent": "1"})
    shop.report("purchase", "past", {"item_id": "cheap"})

    def held_out(shoppers):
        slates = {shopper: shop.recommend(user_id=shopper, slots=2) for shopper in shoppers}
        return {shopper: slate for shopper, slate in slates.items() if slate[0]["reason"] == "holdout"}

    held = held_out(range(120))
    assert 20 < len(held) < 52
    assert {(item["slot"], item["item_id"], item["reason"]) for slate in held.values() for item in slate} == {
        (0, "cheap", "holdout"),
        (1, "dear", "holdout"),
    }
    assert not held_out([None])
    shop.stop()
    shop.start()
    assert held_out(range(30)).keys() == {shopper for shopper in held if shopper < 30}
    shop.report("purchase", "1", {"ref": held[min(held)][1]["ref"]})
    found = json.loads(shop.cbmr("holdout", "--wait", 0, "--json").stdout)
    assert found["holdout"] == {"shoppers": len(held), "buyers": 1, "revenue_per_shopper": 9 / len(held)}
    assert (found["policy"]["shoppers"], found["lift"], found["verdict"]) == (120 - len(held), None, "cannot tell")
    assert "needs 20 buyers" in shop.cbmr("holdout", "--wait", 0).stdout
    assert replay(shop, "--wait", 0)["left_out"]["in the holdout"] > len(held)


@pytest.mark.long
@pytest.mark.parametrize("policy", ["adaptive", "cbmr-ind", "cbmr-d"])
def test_a_new_policy_starts_from_what_the_log_teaches(sqlite_shops, policy):
    shop = sqlite_shops(policy="random", control_scale=0.1).stock({"a": 10, "b": 10, "c": 10})
    wanted, pages = {"page-1": "b", "page-2": "c"}, random.Random(1)
    for visit in range(110):
        page = pages.choice(list(wanted))
        (shown,) = shop.recommend(context={"item": page}, slots=1)
        if shown["item_id"] == wanted[page]:
            shop.report("purchase", str(visit), {"ref": shown["ref"]})
    for _ in range(2):
        assert "learned from: 110." in shop.cbmr("policy", "rebuild", "--policy", policy, "--wait", 0).stdout
    # The second run found nothing to add.
    assert len(json.loads(shop.sql("SELECT adds FROM lessons ORDER BY position DESC")[0][0])) == 1
    shop.stop()
    shop.settings["policy"] = policy
    shop.start()
    for page, item in wanted.items():
        slates = [shop.recommend(context={"item": page}, slots=1, deferred=True) for _ in range(10)]
        assert sum(shown["item_id"] == item for (shown,) in slates) >= 8
