"""The plug-in's own PHP carries a shopper's arrivals to one order. A few lines stand in for WordPress."""

import json
import subprocess
from pathlib import Path

from tests.support.examples import ROOT

_WORDPRESS = """<?php
const ABSPATH = '/', DAY_IN_SECONDS = 86400;
class WC_Order {
    public $details = [];
    function __construct(public $id, public $status) {}
    function get_id() { return $this->id; }
    function has_status($any) { return in_array($this->status, $any); }
    function update_meta_data($name, $value) { $this->details[$name] = $value; }
    function save_meta_data() {}
}
function add_action($name, $call) { $GLOBALS['actions'][$name] = $call; }
function add_filter() {}
function apply_filters($name, $value) { return $name === 'cbmr_has_consent' ? $GLOBALS['consent'] : $value; }
function wc_get_order($id) { return $GLOBALS['orders'][$id]; }
function wp_unslash($value) { return $value; }
function wc_nocache_headers() {}
function wc_setcookie() {}
function is_ssl() { return false; }
foreach (['refs', 'arrivals'] as $name) require "$argv[1]/$name.php";
$consent = true;
$orders = [];
foreach (json_decode($argv[2]) as [$step, $one, $other]) {
    if ($step === 'visit') {
        [$_GET['cbmr_ref'], $_SERVER['HTTP_SEC_FETCH_SITE']] = [$one, $other];
        $actions['template_redirect']();
    } elseif ($step === 'order') {
        $orders[$one] = new WC_Order($one, $other);
        $actions['woocommerce_checkout_order_processed']($one);
    } else {
        $consent = $one;
    }
}
echo json_encode(array_map(fn($order) => (object) $order->details, array_values($orders)));
"""


def test_the_refs_from_other_sites_go_on_the_next_paid_order_and_only_with_consent(php):
    first, last, own, later = (letter * 30 for letter in "flot")
    steps = [
        *(("visit", ref, "cross-site") for ref in (first, last, "<b>", [first])),
        ("visit", own, "same-origin"),
        ("order", 1, "failed"),
        ("order", 2, "processing"),
        ("visit", last, "none"),
        ("order", 3, "processing"),
        ("consent", False, None),
        ("visit", later, "cross-site"),
        ("consent", True, None),
        ("order", 4, "processing"),
    ]
    Path("wordpress.php").write_text(_WORDPRESS)
    command = [php, "wordpress.php", ROOT / "clients/shops/cbmr_shops/wordpress", json.dumps(steps)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    taken, used = {"_cbmr_ref": f"{first},{last}"}, {"_cbmr_used_refs": f"{first},{last}"}
    assert (json.loads(done.stdout), done.stderr) == ([taken, taken, used, used], "")
