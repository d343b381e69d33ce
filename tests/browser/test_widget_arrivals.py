"""The widget carries the last partner's ref to one order, in Chromium and with real sellers."""

from urllib.parse import parse_qs, urlsplit

import pytest

from tests.support.shops import agree, commission

FORM = '<form action="/thanks"><input type="hidden" name="ref" data-cbmr-order-ref><button>Order</button></form>'


@pytest.mark.long
def test_the_last_partners_ref_outlasts_own_and_unknown_ones_and_serves_one_order(sqlite_shops, site, page):
    owner = sqlite_shops("owner", shop_url=site.url, publishable_key="k").stock({"helmet": "50.00"})
    agree(shower := sqlite_shops("shower"), owner, earn={"percent": "10"}, scope="order")
    first, last, own = shower.offer_of(owner)["ref"], shower.offer_of(owner)["ref"], owner.recommend()[0]["ref"]
    listening = "<script>document.addEventListener('cbmr:arrival', () => (window.checked = true))</script>"
    site.html = f'{listening}{FORM}<script src="{owner.url}/widget.js" data-key="k" async></script>'

    def visit(ref=None):
        page.goto(site.url + (f"/any?cbmr_ref={ref}" if ref else "/checkout"))
        page.wait_for_function("window.checked")

    def order():
        visit()
        with page.expect_navigation():
            page.get_by_role("button").click()
        return parse_qs(urlsplit(page.url).query).get("ref", [None])[0]

    for ref in (first, last, own, "u" * 30):
        visit(ref)
    # The first try at the checkout comes to nothing.
    assert (order(), order()) == (last, last)
    owner.stock({"lamp": "20.00"}).report("purchase", "1", {"item_id": "lamp"}, ref=last)
    assert commission(shower, owner) == "2.00"
    visit(last)
    assert order() is None
    visit(again := shower.offer_of(owner)["ref"])
    assert page.evaluate("[cbmr.orderRef(), cbmr.forget(), cbmr.orderRef()]") == [again, None, None]
    page.evaluate("cbmr.consent(false)")
    assert page.evaluate("localStorage.length") == 0


@pytest.mark.long
@pytest.mark.parametrize(("scope", "is_shared"), [("order", False), ("item", False), ("order", True)])
def test_the_shown_products_ref_is_used_up_by_an_order_of_other_products_that_earned(
    sqlite_shops, site, page, scope, is_shared
):
    owner = sqlite_shops("owner", shop_url=site.url, publishable_key="k").stock({"helmet": "50.00"})
    agree(shower := sqlite_shops("shower"), owner, earn={"percent": "10"}, scope=scope)
    ref = shower.offer_of(owner)["ref"]
    owner.stock({"lamp": "20.00"})
    listening = "<script>document.addEventListener('cbmr:arrival', () => (window.checked = true))</script>"
    site.html = f'{listening}<input data-cbmr-ref="helmet"><script src="{owner.url}/widget.js" data-key="k"></script>'

    def refs_at(path):
        page.goto(site.url + path)
        page.wait_for_function("window.checked")
        return page.evaluate("[cbmr.refFor('helmet'), cbmr.orderRef()]")

    # A partner's cached page gives one ref to many shoppers, and another of them may have ordered before this one came.
    if is_shared:
        owner.report("purchase", "1", {"item_id": "lamp"}, ref=ref)
    assert refs_at(f"/helmet?cbmr_ref={ref}") == [ref, ref]
    if not is_shared:
        owner.report("purchase", "1", {"item_id": "lamp"}, ref=ref)
    assert refs_at("/helmet")[0] == (None if scope == "order" and not is_shared else ref)
