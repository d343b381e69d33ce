"""Under the scope `order`, the ref with which a shopper arrived earns on the whole order."""

import re
import shutil

import pytest

from tests.support.dates import in_days
from tests.support.sealing import Shopper, every_row
from tests.support.shops import agree, commission, delivered, wait_until
from tests.support.webhooks import SECRETS, applied, send, shopify_line, shopify_order, woo_line, woo_order

TENTH = {"percent": "10"}
HELMET, LAMP, BELL = {"item_id": "helmet"}, {"item_id": "lamp"}, {"item_id": "bell"}


def trade_with(shower, owner, **terms):
    """Gives a ref of the helmet, which costs 50.00. The lamp costs 19.99 and the bell 4.05, and neither is offered."""
    owner.stock({"helmet": "50.00"}).stock({"lamp": "19.99", "bell": "4.05"}, available=False)
    agree(shower, owner, **{"earn": TENTH, "scope": "order"} | terms)
    return shower.offer_of(owner)["ref"]


@pytest.fixture
def pair(sqlite_shops):
    return sqlite_shops("shower"), sqlite_shops("owner", **SECRETS)


def listed(shop, partner):
    fields = ("type", "item_id", "line_id", "quantity", "paid", "refunded", "amount")
    return sorted(tuple(entry[name] or "" for name in fields) for entry in shop.statement(partner)["entries"])


def test_each_line_earns_and_is_refunded_by_itself_and_both_statements_name_it(shops):
    shower, owner = shops("shower"), shops("owner")
    ref = trade_with(shower, owner)
    unlisted = {"item_id": "pump", "amount": "12.00"}
    answer = owner.report("purchase", "1", LAMP | {"quantity": 2, "line_id": "7"}, BELL, unlisted, ref=ref)
    assert (answer["ignored"], "notes" in answer) == ([], False)
    assert commission(shower, owner) == "5.61"  # 4.00 + 0.41 + 1.20, where a tenth of the sum would be 5.60
    assert owner.report("refund", "1", {"ref": ref, "line_id": "7"}, {"item_id": "pump", "amount": 2})["ignored"] == []
    assert commission(shower, owner) == "3.41"
    assert listed(shower, owner) == [
        ("refund", "lamp", "7", 2, "39.98", "19.99", "-2.00"),
        ("refund", "pump", "", 1, "12.00", "2.00", "-0.20"),
        ("sale", "bell", "", 1, "4.05", "0.00", "0.41"),
        ("sale", "lamp", "7", 2, "39.98", "0.00", "4.00"),
        ("sale", "pump", "", 1, "12.00", "0.00", "1.20"),
    ]
    assert [entry[:-1] for entry in listed(owner, shower)] == [entry[:-1] for entry in listed(shower, owner)]
    owner.report("refund", "1")
    assert commission(shower, owner) == "0.00"


def test_under_the_scope_item_only_the_shown_product_earns(pair):
    ref = trade_with(*pair, scope="item")
    pair[1].report("purchase", "1", LAMP, ref=ref)
    pair[1].report("purchase", "2", LAMP, {"ref": ref})
    pair[1].report("purchase", "3", LAMP, HELMET, ref=ref)
    assert commission(*pair) == "10.00"


def test_the_last_partner_earns_on_the_lines_that_have_no_ref_of_their_own(pair, sqlite_shops):
    (last, owner), first = pair, sqlite_shops("first")
    first_ref, last_ref = trade_with(first, owner), trade_with(last, owner, earn={"percent": "20"})
    own_ref = owner.stock({"lamp": "19.99"}).recommend(only=["lamp"])[0]["ref"]
    owner.report("purchase", "1", {"ref": first_ref}, {"ref": own_ref}, BELL, ref=last_ref)
    assert (commission(first, owner), commission(last, owner)) == ("5.00", "0.81")
    # Without the order's ref, a line's stands in, until an edit names the one that was clicked last.
    owner.report("purchase", "2", {"ref": first_ref}, LAMP)
    assert (commission(first, owner), commission(last, owner)) == ("12.00", "0.81")
    owner.report("purchase", "2", HELMET, LAMP, ref=last_ref, edited=True)
    assert (commission(first, owner), commission(last, owner)) == ("10.00", "4.81")


def test_a_ref_that_cannot_count_is_noted_and_the_order_still_counts(pair):
    shower, owner = pair
    ref = trade_with(*pair, attribution_days=7)
    late = owner.report("purchase", "1", LAMP, ref=ref, occurred_at=in_days(8))
    assert late["notes"] == [{"index": 0, "reason": "the order is outside the attribution window of its ref"}]
    assert "ref is unknown" in owner.report("purchase", "2", LAMP, ref="made up")["notes"][0]["reason"]
    assert "notes" not in owner.report("purchase", "3", LAMP, ref="")
    assert "put it on a line" in owner.report("click", None, LAMP, ref=ref, status=422)["detail"]
    assert commission(shower, owner) == "0.00"
    assert len(owner.sql("SELECT id FROM orders WHERE item_ids = '[\"lamp\"]'")) == 3


def test_a_sale_keeps_the_scope_of_its_showing(pair):
    shower, owner = pair
    before = trade_with(*pair, scope="item")
    assert "whole order" in shower.cbmr("partner", "amend", "owner", "--scope", "order").stderr
    proposed = wait_until(lambda: [each for each in owner.contracts() if each["status"] == "proposed"])
    assert owner.post(f"/contracts/{proposed[0]['id']}/approve")["scope"] == "order"
    owner.report("purchase", "1", BELL, ref=before)
    owner.report("purchase", "2", LAMP, ref=shower.offer_of(owner)["ref"])
    assert commission(shower, owner) == "2.00"


@pytest.mark.long
@pytest.mark.parametrize(
    ("near", "far", "expected"),
    [
        ("order", "order", ("7.00", "8.00")),
        ("order", "item", ("5.00", "5.50")),
        ("item", "order", ("5.00", "5.50")),
    ],
)
def test_through_a_relay_the_whole_order_earns_only_if_every_contract_says_so(sqlite_shops, near, far, expected):
    shower, relay, owner = map(sqlite_shops, ("shower", "relay", "owner"))
    trade_with(relay, owner, earn={"fixed": "0.50"}, relay=True, scope=far)
    agree(shower, relay, earn=TENTH, relay=True, scope=near)
    owner.report("purchase", "1", HELMET, LAMP, ref=shower.offer_of(owner)["ref"])
    delivered(shower, relay, owner)
    assert (commission(shower, relay), commission(relay, owner)) == expected
    assert {entry[1] for entry in listed(shower, relay)} == ({"helmet", "lamp"} if near == far else {"helmet"})


@pytest.mark.long
def test_under_a_sealed_contract_the_whole_order_earns_and_the_partner_learns_no_product(pair, regulator):
    shower, owner = pair
    agree(shower, owner.stock({"helmet": "50.00"}), earn=TENTH, scope="order", regulator=regulator.url)
    ref = shower.offer_of(owner, shopper_key=Shopper(regulator).key)["ref"]
    owner.stock({"head torch": "20.00"})
    owner.report("purchase", "1", {"item_id": "head torch"}, {"item_id": "floor pump", "amount": "12.00"}, ref=ref)
    assert commission(shower, owner) == "3.20"
    owner.report("refund", "1", {"item_id": "head torch"})
    assert commission(shower, owner) == "1.20"
    assert not re.search("helmet|head torch|floor pump", every_row(shower.settings["database_url"]))


def test_connected_shops_give_the_orders_ref_but_renewals_do_not(pair):
    shower, owner = pair
    ref = trade_with(*pair)
    own_ref = owner.recommend()[0]["ref"]
    lamp, clicked = woo_line(1, 5, "20.00", sku="lamp"), [{"key": "_cbmr_ref", "value": f"{ref},{own_ref}"}]
    send(owner, "order.updated", woo_order(1, lamp, meta_data=clicked))
    send(owner, "order.updated", woo_order(2, lamp, meta_data=clicked, created_via="subscription"))
    bought_at_once = shopify_line(1, 5, "4.00", sku="bell", properties=[{"name": "_cbmr_order_ref", "value": ref}])
    send(owner, "orders/paid", shopify_order(3, bought_at_once))
    send(owner, "orders/paid", shopify_order(4, bought_at_once, source_name="subscription_contract"))
    assert commission(shower, applied(owner)) == "2.40"


@pytest.mark.parametrize(("scope", "expected"), [("order", "7.00"), ("item", "5.00")])
def test_a_ref_that_an_earlier_order_has_used_earns_on_its_own_line_alone(pair, scope, expected):
    shower, owner = pair
    ref = trade_with(*pair, scope=scope)
    arrived, used = ([{"key": key, "value": ref}] for key in ("_cbmr_ref", "_cbmr_used_refs"))
    send(owner, "order.updated", woo_order(1, woo_line(1, 5, "20.00", sku="lamp"), meta_data=arrived))
    lines = woo_line(2, 6, "50.00", ref, sku="helmet"), woo_line(3, 7, "400.00", sku="bell")
    send(owner, "order.updated", woo_order(2, *lines, meta_data=used))
    assert commission(shower, applied(owner)) == expected


def test_an_order_that_the_storefront_reports_under_its_id_earns_once(pair):
    shower, owner = pair
    ref = trade_with(*pair)
    owner.report("purchase", "610", LAMP, ref=ref)
    details = [{"key": "_cbmr_ref", "value": ref}]
    send(
        owner, "order.updated", woo_order(610, woo_line(1, 5, "30.00", sku="lamp"), number="WC-610", meta_data=details)
    )
    assert commission(shower, applied(owner)) == "3.00"


@pytest.mark.long
def test_a_restore_gets_back_the_order_and_its_ref_even_if_the_showing_is_lost(pair):
    shower, owner = pair
    trade_with(*pair)
    file = owner.settings["database_url"].removeprefix("sqlite:///")
    owner.stop()
    shutil.copy(file, "backup.db")
    owner.start().report("purchase", "1", LAMP, BELL, ref=shower.offer_of(owner)["ref"])
    assert commission(shower, owner) == "2.41"
    owner.stop()
    shutil.copy("backup.db", file)
    assert owner.start().post("/ledger/reconcile", {"partner": "shower"})["agreed"]
    assert commission(shower, owner) == "2.41"
    owner.report("purchase", "1", HELMET, LAMP, edited=True)
    assert commission(shower, owner) == "7.00"


def test_the_dashboards_form_sets_the_scope_and_keeps_it_in_new_terms(pair):
    shower, owner = pair
    made = shower.http.post("/dashboard/invite", data={"earn": "10%", "scope": "order"}, follow_redirects=True)
    invite = re.search(r"cbmr1\.[\w-]+", made.text)[0]
    assert (
        "on the whole order that"
        in owner.http.post("/dashboard/preview", data={"invite": invite}).text.split("<dl>")[1]
    )
    assert owner.post("/contracts/accept", {"invite": invite})["scope"] == "order"
    assert 'name="scope" value="order" checked' in shower.http.get("/dashboard/partner?name=owner").text
