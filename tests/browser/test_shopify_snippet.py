"""The dashboard's snippet, rendered by Shopify's own Liquid library, on a made-up theme."""

import html
import json
import re
import subprocess
from urllib.parse import parse_qsl

import pytest
from playwright.sync_api import expect

from tests.support.shops import agree, commission, wait_until
from tests.support.webhooks import SECRETS, applied, send, shopify_line, shopify_order

_RENDER = """
# Shopify's servers add this filter to the library.
module Hmac
  def hmac_sha256(text, key) = OpenSSL::HMAC.hexdigest("SHA256", key, text)
end
Liquid::Template.register_filter(Hmac)
given = JSON.parse(STDIN.read)
print Liquid::Template.parse(given["template"], error_mode: :strict).render!(given["objects"], strict_filters: true)
"""
# As in Dawn, a script sends the form, and `form.id` is the variant's field. The second form is another product's.
_THEME = """
<script>
  window.Shopify = { loadFeatures: (features, done) => setTimeout(() => {
    const allowed = () => sessionStorage.consent === "yes";
    Shopify.customerPrivacy = { marketingAllowed: allowed, analyticsProcessingAllowed: allowed };
    done();
  }, 20) };
  function answer(word) {
    sessionStorage.consent = word;
    document.dispatchEvent(new CustomEvent("visitorConsentCollected"));
  }
  addEventListener("submit", (event) => {
    event.preventDefault();
    fetch("/cart/add", { method: "POST", body: new URLSearchParams(new FormData(event.target)) });
  });
</script>
<form action="/cart/add"><input type="hidden" name="id" value="1152921504606846977"><button>Add the mug</button></form>
<form action="/de/cart/add"><input type="hidden" name="id" value="77"><button>Add another</button></form>
<form action="/cart/add">
  <input type="hidden" name="id" value="251"><input type="hidden" name="product-id" value="1152921504606846979">
  <button>Add an unlisted size</button>
</form>
"""
MUG = {"id": 2**60 + 3, "handle": "mug", "variants": [{"id": 2**60}, {"id": 2**60 + 1}]}


@pytest.fixture
def store(sqlite_shops, site, page, liquid):
    shop = sqlite_shops("owner", shop_url=site.url, publishable_key="k</script>{{%", **SECRETS).stock({"mug": "10.00"})
    snippet = html.unescape(
        re.search(r'class="snippet">(.*?)</pre>', shop.http.get("/dashboard/storefront").text, re.S)[1]
    )
    page.route("**/cart/add", lambda route: route.fulfill(json={}))

    def show(identity_key="", **objects):
        template = snippet.replace('cbmr_identity_key = ""', f'cbmr_identity_key = "{identity_key}"')
        given = json.dumps({"template": template, "objects": {"cart": {"items": []}} | objects})
        done = subprocess.run(
            [liquid, "-rjson", "-rliquid", "-ropenssl", "-e", _RENDER], input=given, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        site.html = _THEME + done.stdout

    return shop, show


def visit(page, url):
    with page.expect_response(lambda response: response.url.endswith("/recommend")) as call:
        page.goto(url)
    return call.value.request.post_data_json["context"]


def add(page, button="Add the mug"):
    with page.expect_request("**/cart/add") as call:
        page.get_by_text(button).click()
    return dict(parse_qsl(call.value.post_data, keep_blank_values=True)).get("properties[_cbmr_ref]")


@pytest.mark.long
def test_a_partners_link_leads_to_one_commission_and_only_with_consent(store, sqlite_shops, site, page):
    (owner, show), shower = store, sqlite_shops("shower")
    agree(shower, owner, earn={"percent": "20"})
    ref = shower.offer_of(owner)["ref"]
    owner.stock({"pot": "30.00"})
    show(product=MUG)
    link = f"{site.url}/products/mug?cbmr_ref={ref}"
    assert visit(page, link) == {"item": "mug"}
    page.get_by_role("link", name="pot").wait_for()
    assert (add(page), page.evaluate("localStorage.length")) == (None, 0)
    page.evaluate("answer('yes')")
    visit(page, f"{site.url}/products/mug")
    assert (add(page, "Add another"), add(page)) == (None, ref)
    wait_until(lambda: page.wait_for_timeout(30) or ref in owner.sighted("cart"))
    send(owner, "orders/paid", shopify_order(1, shopify_line(1, 1, "10.00", ref, title="mug")))
    assert commission(shower, applied(owner)) == "2.00"
    visit(page, link)
    page.wait_for_function("localStorage.cbmr_used_refs")
    assert add(page) is None

    show(cart={"items": [{"product": {"handle": each}} for each in ("pot", '"><i>', "pot")]})
    assert visit(page, f"{site.url}/cart") == {"cart": ["pot", '"><i>'], "recent": ["mug"]}
    page.evaluate("answer('no')")
    assert page.evaluate("localStorage.length") == 0


@pytest.mark.long
def test_the_arrivals_ref_goes_on_the_cart_and_on_other_products_until_an_order_takes_it(
    store, sqlite_shops, site, page
):
    (owner, show), shower = store, sqlite_shops("shower")
    agree(shower, owner, earn={"percent": "20"}, scope="order")
    ref, updates = shower.offer_of(owner)["ref"], []
    page.add_init_script(
        "sessionStorage.consent = 'yes'; document.addEventListener('cbmr:arrival', () => (window.told = 1))"
    )
    page.route(
        "**/cart/update.js", lambda route: updates.append(route.request.post_data_json) or route.fulfill(json={})
    )

    def add_another():
        with page.expect_response("**/cart/add") as call:
            page.get_by_text("Add another").click()
        return dict(parse_qsl(call.value.request.post_data)).get("properties[_cbmr_order_ref]")

    show(product=MUG)
    page.goto(f"{site.url}/products/mug?cbmr_ref={ref}")
    page.wait_for_function("window.told")
    assert (add_another(), updates) == (ref, [{"attributes": {"_cbmr_ref": ref}}])
    attributes = [{"name": "_cbmr_ref", "value": ref}]
    send(owner, "orders/paid", shopify_order(1, shopify_line(1, 77, "30.00", sku="pot"), note_attributes=attributes))
    assert commission(shower, applied(owner)) == "6.00"
    page.reload()
    page.wait_for_function("window.told")
    assert (add_another(), len(updates)) == (None, 1)


@pytest.mark.long
def test_the_ref_follows_the_products_id_to_another_language_and_past_250_variants(store, site, page):
    (_, show), ref = store, "r" * 30
    page.add_init_script("sessionStorage.consent = 'yes'")
    show(product=MUG)
    visit(page, f"{site.url}/products/mug?cbmr_ref={ref}")
    page.wait_for_function("localStorage.cbmr_refs")
    becher, id = MUG | {"handle": "becher"}, str(MUG["id"])
    show(product=becher, cart={"items": [{"product": becher}]}, request={"locale": {"primary": False}})
    context = visit(page, f"{site.url}/de/products/becher")
    assert (context["item"], context["cart"]) == (id, [id])
    assert (add(page, "Add another"), add(page, "Add an unlisted size")) == (None, ref)


@pytest.mark.long
def test_a_customer_is_named_only_with_the_identity_key_and_consent(store, site, page):
    shop, show = store
    key, customer = shop.cbmr("keys", "show", "identity").stdout.strip(), {"id": 2**60 + 1}

    def named():
        with page.expect_response("**/recommend") as call:
            page.goto(site.url)
        assert "notes" not in call.value.json()
        return call.value.request.post_data_json.get("user_id")

    show(key, product=MUG, customer=customer)
    assert (named(), key in site.html) == (None, False)
    page.evaluate("sessionStorage.consent = 'yes'")
    assert named() == str(customer["id"])
    page.evaluate("answer('no')")
    assert page.locator("cbmr-slate").get_attribute("user-id") is None
    page.evaluate("sessionStorage.consent = 'yes'")
    for given in ({"identity_key": key}, {"customer": customer}):
        show(product=MUG, **given)
        assert (named(), "user-token" in site.html) == (None, False)


@pytest.mark.long
def test_the_storefronts_country_keeps_out_a_partner_that_does_not_ship_there_and_is_not_told_to_it(
    store, sqlite_shops, site, page
):
    (shop, show), teas = store, sqlite_shops("teas").stock({"sencha": "9.00"})
    teas.post("/profile", {"ships_to": ["DE"]})
    agree(shop.stock({"pot": "30.00"}), teas, earn={"percent": "20"})
    show(product=MUG, localization={"country": {"iso_code": "US"}})
    site.html = site.html.replace("<cbmr-slate", """<cbmr-slate features='{"member": true}'""")
    assert visit(page, site.url)["features"] == {"country": "US", "member": True}
    assert teas.decisions() == []
    show(product=MUG, localization={"country": {"iso_code": "DE"}})
    visit(page, site.url)
    page.get_by_role("link", name="sencha").wait_for()
    (asked,) = teas.decisions()
    assert (asked.request["context"]["item"], asked.request["context"]["features"]) == ("mug", {})


def test_a_service_that_never_answers_holds_up_neither_the_page_nor_the_cart(store, site, page):
    _, show = store
    show(product=MUG)
    unanswered = []
    page.route("**/widget.js", lambda route: unanswered.append(route))
    page.goto(f"{site.url}/products/mug?cbmr_ref={'r' * 30}", wait_until="load")
    assert add(page) is None
    unanswered.pop().abort()


def test_during_an_experiment_the_browsers_id_goes_on_the_cart_and_only_with_consent(store, page, site):
    shop, show = store
    shop.post("/experiments", {"name": "trial"}, 201)
    page.route("**/cart/update.js", lambda route: route.fulfill(json={}))
    show(product=MUG)
    visit(page, site.url)
    assert "No shopper has joined" in shop.get("/experiments/trial")["warnings"][0]
    page.evaluate("answer('yes')")
    with page.expect_request("**/cart/update.js") as call:
        page.goto(site.url)
    visitor = page.evaluate("cbmr.visitorId()")
    assert (call.value.post_data_json, len(visitor)) == ({"attributes": {"_cbmr_visitor": visitor}}, 32)
    with page.expect_request("**/cart/add") as call:
        page.get_by_text("Add the mug").click()
    assert dict(parse_qsl(call.value.post_data))["properties[_cbmr_visitor]"] == visitor
    with page.expect_request("**/cart/update.js") as call:
        page.evaluate("answer('no')")
    assert (call.value.post_data_json, page.evaluate("localStorage.length")) == (
        {"attributes": {"_cbmr_visitor": ""}},
        0,
    )


@pytest.mark.long
def test_own_cards_show_the_shoppers_market_and_go_into_the_cart_with_their_refs(store, site, page):
    shop, show = store
    names = ["pot", "tee", "gone", "sold-out"]
    items = [{"id": name, "price": "20.00", "url": f"{site.url}/products/{name}"} for name in names]
    shop.post("/items", {"items": items})
    variant = {"id": 41, "available": True, "price": 310000, "compare_at_price": None}
    variants = {
        "pot": [variant | {"compare_at_price": 400000}],
        "tee": [variant | {"price": 100, "available": False}, variant | {"price": 520000}],
        "sold-out": [variant | {"available": False}],
    }

    def product(route):
        name = route.request.url.removesuffix(".js").rpartition("/")[2]
        body = {"title": f"The {name}", "url": f"/en-jp/products/{name}", "variants": variants.get(name)}
        route.fulfill(json=body, status=200 if name in variants else 404)

    page.route("**/en-jp/products/*.js", product)
    page.route("**/en-jp/cart/add.js", lambda route: route.fulfill(json={}))
    page.add_init_script("sessionStorage.consent = 'yes'")
    show(product=MUG, cart={"items": [], "currency": {"iso_code": "JPY"}})
    site.html = site.html.replace("<cbmr-slate", '<cbmr-slate slots="5"')
    site.html += '<script>Shopify.routes = { root: "/en-jp/" }</script>'
    page.goto(site.url)
    pot = page.get_by_role("link", name="The pot")
    expect(pot).to_have_text("The pot¥3,100 Was ¥4,000")
    expect(page.get_by_role("link").filter(has_not_text="The pot")).to_have_text("The tee¥5,200View product")
    link, _, ref = pot.get_attribute("href").partition("?cbmr_ref=")
    with page.expect_request("**/cart/add.js") as call:
        page.get_by_role("button", name="Add to cart").click()
    added = {"items": [{"id": "41", "quantity": 1, "properties": {"_cbmr_ref": ref}}]}
    assert (link, call.value.post_data_json) == (f"{site.url}/en-jp/products/pot", added)
    page.wait_for_url("**/en-jp/cart")
    wait_until(lambda: page.wait_for_timeout(30) or ref in shop.sighted("cart"))
