"""The plug-in's own PHP and script tell of the shopper. A few lines stand in for WordPress and WooCommerce."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.support.examples import ROOT

_WORDPRESS = """<?php
[, $plugin, $given] = $argv;
$given = json_decode($given, true);
$_SERVER['REQUEST_METHOD'] = $given['method'];
const ABSPATH = '/';
class WC_Integration {}
class WC_AJAX { static function get_endpoint($name) { return "/?wc-ajax=$name"; } }
function add_action($name, $call) { $GLOBALS['actions'][$name] = $call; }
function add_filter() {}
function add_shortcode() {}
function apply_filters($name, $value) { return $name === 'cbmr_has_consent' ? $GLOBALS['given']['consent'] : $value; }
function get_option($name) {
    return $GLOBALS['given'][$name === 'woocommerce_default_customer_address' ? 'location' : 'settings'];
}
// The shop is in Germany, and the shopper's network address is in France.
function wc_get_customer_default_location() {
    return ['country' => ['base' => 'DE', 'geolocation' => 'FR', '' => ''][$GLOBALS['given']['location']]];
}
class Customer {
    function get_shipping_country() { return $GLOBALS['given']['address']; }
    function get_billing_country() { return wc_get_customer_default_location()['country']; }
}
function WC() { return (object) ['customer' => new Customer()]; }
function get_current_user_id() { return $GLOBALS['given']['user']; }
function is_user_logged_in() { return get_current_user_id() > 0; }
function is_cart() { return false; }
function is_checkout() { return false; }
function wc_nocache_headers() {}
function wp_json_encode(...$arguments) { return json_encode(...$arguments); }
function wp_send_json($value) { echo json_encode($value); }
function wp_print_inline_script_tag($script) { echo "<script>$script</script>"; }
foreach (['settings', 'refs', 'shopper', 'cards', 'slates'] as $name) require "$plugin/$name.php";
if ($given['ajax']) {
    $actions["wc_ajax_{$given['ajax']}"]();
} else {
    echo Cbmr\\slate(['item' => 'mug']);
    $actions['wp_footer']();
}
"""


@pytest.fixture
def store(sqlite_shops, site, page, php):
    shop = sqlite_shops(shop_url=site.url, publishable_key="public").stock({"mug": "10.00", "pot": "20.00"})
    settings = {"address": shop.url, "key": "public"}
    Path("wordpress.php").write_text(_WORDPRESS)

    def wordpress(identity_key="", **given):
        usual = {"method": "GET", "consent": True, "ajax": None, "user": 0, "location": "base", "address": ""}
        given = usual | {"settings": settings | {"identity_key": identity_key}} | given
        command = [php, "wordpress.php", ROOT / "clients/shops/cbmr_shops/wordpress", json.dumps(given)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def visit(*, is_down=False, **shopper):
        """Returns the request for recommendations, and whether the shop was asked about the shopper."""
        asked = []

        def answer(route):
            asked.append(request := route.request)
            body = wordpress(ajax=request.url.rpartition("=")[2], method=request.method, **shopper)
            route.abort() if is_down else route.fulfill(body=body)

        page.route(lambda url: "cbmr_shopper" in url, answer)
        with page.expect_response("**/recommend") as call:
            page.goto(site.url)
        assert "notes" not in call.value.json()
        return call.value.request.post_data_json, bool(asked)

    return shop, wordpress, visit


@pytest.mark.long
def test_a_page_that_a_cache_shares_names_whoever_is_signed_in_now(store, site):
    shop, wordpress, visit = store
    key = shop.cbmr("keys", "show", "identity").stdout.strip()

    def named(identity_key=key, **shopper):
        return visit(identity_key=identity_key, **shopper)[0].get("user_id")

    site.html = wordpress(key, user=17)
    assert (site.html == wordpress(key, user=18), key in site.html) == (True, False)
    assert [named(user=17), named(user=18), named(user=0), named(user=17, consent=False)] == ["17", "18", None, None]
    assert named("", user=17) is None
    assert wordpress(key, user=17, ajax="cbmr_shopper", method="GET") == "null"


@pytest.mark.long
def test_a_page_that_a_cache_shares_sends_the_country_of_whoever_views_it_now(store, site, page):
    _, wordpress, visit = store

    def country(**shopper):
        request, was_asked = visit(**shopper)
        return request["context"].get("features", {}).get("country"), was_asked

    site.html = wordpress(location="")
    assert country(location="") == (None, False)
    site.html = wordpress(location="geolocation", address="CH")
    assert (country(location="geolocation"), '"CH"' in site.html, '"FR"' in site.html) == (("FR", True), False, False)
    site.html = wordpress(user=17, address="CH")
    assert country(user=18, address="AT") == ("AT", True)
    site.html = wordpress(address="CH")
    assert country() == ("DE", False)
    page.evaluate("document.cookie = 'woocommerce_items_in_cart=1'")
    assert country(address="AT") == ("AT", True)
    assert country(address="AT", consent=False) == country(address="AT", is_down=True) == ("DE", True)
