import json

import pytest

from cbmr import limits
from tests.support.dashboard import notices, text_of, words
from tests.support.ports import free_ports
from tests.support.profiles import MIRRORED, TERMS, WELL_KNOWN, Stranger, stock
from tests.support.shops import agree

BOARDS = [(f"{name} board", "Snowboards", "400") for name in ("Custom", "Process", "Ripcord", "Feather", "Lark")]


def selling(category, *titles, price=15_000, **fields):
    return {
        "categories": [{"name": category, "products": 10, "min_price": price, "max_price": price}],
        "samples": [{"item_id": title, "title": title, "category": category, "price": price} for title in titles],
        "terms": TERMS,
    } | fields


def find(shop, url):
    return shop.post("/partners/find", {"url": url})


def test_shops_that_go_with_ours_come_before_rivals_and_those_before_strangers(sqlite_shops, site):
    shop, directory = stock(sqlite_shops("boards"), *BOARDS), sqlite_shops("directory")
    shop.post("/profile", {"ships_to": ["US"]})
    listed = [
        site.shop("far", **selling("Snowboard Boots", "Ion", ships_to=["AU"])),
        site.shop("abroad", **selling("Snowboard Boots", "Moto", currency="EUR")),
        site.shop("a-tea", **selling("Tea", "Sencha")),
        site.shop("dear", **selling("Snowboard Holidays", "A week in Chile", price=900_000)),
        site.shop("rival", **selling("Snowboards", "Skunk Ape", terms=None)),
        site.shop("z-bindings", **selling("Winter > Snowboard Bindings", "Cartel", from_a_later_release=[1])),
        shop.url,
    ]
    directory.post("/profile", {"lists": listed})
    found = json.loads(shop.cbmr("partner", "find", directory.url + WELL_KNOWN, "--json").stdout)
    assert [(each["seller"], each["fit"], each["standing"]) for each in found] == [
        ("z-bindings", 1, "open"),
        ("rival", 0.6, "by invite"),
        ("a-tea", 0, "open"),
        ("dear", 0, "open"),
        ("far", 0, "open"),
        ("abroad", 0, "other currency"),
    ]
    assert (found[0]["name"], found[0]["url"]) == ("z-bindings", site.url("z-bindings"))
    assert found[0]["terms"].items() >= MIRRORED.items()
    page = words(shop, "/find", url=directory.url)
    assert page.index("Their Snowboard Bindings would go with your Snowboards.") < page.index(
        "You both sell Snowboards."
    )


def test_a_bad_profile_is_named_and_does_not_hide_the_good_ones(sqlite_shops, site):
    shop, genuine = sqlite_shops(), site.shop("genuine")
    site.shop("moved")
    causes = {
        site.serve("altered", Stranger("a", site.url("altered")).profile() | {"name": "B"}): "match its signature",
        site.serve("impostor", Stranger("genuine", genuine).profile()): "which is another seller's",
        site.serve("html", b"<html>"): "not a profile",
        site.serve("deep", b"[" * 100_000): "not a profile",
        site.serve("huge", b" " * (limits.PARTNER_REPLY_BYTES + 1)): "larger than",
        site.serve("redirect", b"", 302): "HTTP status 302",
        site.url("none"): "no public profile",
        site.shop("script", samples=[{"item_id": "a", "url": "javascript:alert(1)"}]): "samples[0].url",
        site.shop("many", samples=[{"item_id": "a"}] * 13): "at most 12",
        site.shop("newer", terms=TERMS | {"exclusive": True}): "terms.exclusive: unknown field",
        site.shop("turned", seller="teas\u202e"): "seller: must not contain characters that override",
        f"http://127.0.0.1:{free_ports()}": "cannot connect",
    }
    copy, nested = site.serve("copy", site.pages["genuine"][1]), site.shop("nested", lists=[site.url("moved")])
    found = find(shop, site.shop("directory", lists=[*causes, copy, genuine, nested]))
    assert [(each["url"], each["standing"]) for each in found["sellers"]] == [
        (genuine, "by invite"),
        (nested, "directory"),
    ]
    assert {url: cause in found["unread"][url] for url, cause in causes.items()} == dict.fromkeys(causes, True)
    assert "moved" not in site.asked


def test_a_mistyped_address_is_the_callers_error_and_can_be_corrected_on_the_page(sqlite_shops, site):
    shop = sqlite_shops()
    for url in site.url("typo"), site.serve("storefront", b"<html>"), f"http://127.0.0.1:{free_ports()}":
        assert f"cannot read {url}" in shop.post("/partners/find", {"url": url}, 422)["detail"]
        shop.post("/partners/apply", {"url": url, "terms": TERMS}, 422)
        for page in ("find", "shop"):
            answer = shop.http.get(f"/dashboard/{page}", params={"url": url})
            assert (answer.status_code, f'value="{url}"' in answer.text) == (422, True)
            assert f"cannot read {url}" in notices(answer.text)


def test_a_strangers_long_words_are_cut_short_in_the_list_of_shops(sqlite_shops, site):
    shop, long = stock(sqlite_shops(), *BOARDS), "Snowboard Bindings " + "x" * 200
    page = words(shop, "/find", url=site.shop("wordy", **selling(long, long)))
    assert (f"Their {long[:79]}… " in page, f"Sells {long[:79]}…." in page, long[:80] in page) == (True, True, False)


def test_a_private_address_is_not_read_by_default(sqlite_shops, site):
    shop, url = sqlite_shops(allow_private_peers=False), site.shop("teas", terms=TERMS)
    assert "plain HTTP" in shop.post("/partners/find", {"url": url}, 422)["detail"]
    assert "loopback or private" in shop.cbmr("partner", "apply", url.replace("http", "https"), "--yes", code=1).stderr
    assert site.asked == []


def test_a_strangers_words_stay_text_on_a_terminal_and_on_a_page(sqlite_shops, site):
    shop, nasty = stock(sqlite_shops(), *BOARDS), '<img src=x onerror="alert(1)">\x1b[2J\n[bold]'
    url = site.shop("teas", name="<b>Teas</b>", **selling(f"Snowboard {nasty}", nasty))
    for result in shop.cbmr("partner", "find", url), shop.cbmr("partner", "apply", url, stdin="n", code=1):
        assert "[2J [bold]" in result.stdout + result.stderr
        assert "\x1b" not in result.stdout + result.stderr
    for page in ("find", "shop"):
        html = shop.http.get(f"/dashboard/{page}", params={"url": url}).text
        assert ("&lt;b&gt;Teas" in html, "<b>" in html, "<img src=x" in html) == (True, False, False)


def previewed(shop, url):
    """The titles on the first page of the preview, with a star on the other shop's."""
    said = shop.cbmr("partner", "apply", url, stdin="n", code=1).stderr
    lines = said.partition("could show:\n")[2].splitlines()[:4]
    return [line.strip().partition(",")[0] for line in lines], said


def test_the_preview_is_an_own_page_with_the_samples_that_suit_it_and_that_the_rules_allow(sqlite_shops, site):
    shop = stock(sqlite_shops(), *BOARDS)
    profile = selling("Snowboard Bindings", "Cartel", "Mission", "Genesis")
    profile["samples"].insert(0, {"item_id": "tea", "title": "Sencha", "category": "Tea", "price": 900})
    url = site.shop("bindings", **profile)
    titles, _ = previewed(shop, url)
    assert ([title.endswith(" board") for title in titles[:2]], titles[2:]) == ([True, True], ["* Cartel", "* Mission"])
    shop.post("/placements", {"name": "product", "max_partner_slots": 1})
    shop.post("/partners/block", {"seller": "bindings", "item_id": "Cartel"})
    assert [title for title in previewed(shop, url)[0] if "*" in title] == ["* Mission"]
    shop.post("/rules", {"action": "hide", "items": {"categories": ["Snowboard Bindings"]}}, 201)
    assert "your rules keep them off" in previewed(shop, url)[1]
    assert (shop.contracts(), shop.decisions()) == ([], [])


def test_one_word_of_two_titles_relates_nothing_and_a_preview_of_unrelated_samples_says_so(sqlite_shops, site):
    shop = stock(sqlite_shops(), *BOARDS, ("Leather Glove", "Gloves", "60"), ("Alpine Club Cap", "Hats", "30"))
    saddles = selling("Saddles", "Leather Saddle", price=5000)
    assert find(shop, site.shop("saddles", **saddles))["sellers"][0]["fit"] == 0
    saddles["categories"] = [{"name": "Saddles", "products": 200}, {"name": "Gloves", "products": 1}]
    said = previewed(shop, url := site.shop("bikes", **saddles))[1]
    for text in said, words(shop, "/shop", url=url):
        assert "little in common" in text
        assert "You both sell Gloves." in text
        assert "No sample here is related" in text
    said = previewed(shop, site.shop("mugs", **selling("Mugs", "Alpine Club Mug", price=900)))[1]
    assert ("Your page of Alpine Club Cap" in said, "No sample here is related" in said) == (True, False)


@pytest.mark.long
def test_an_address_that_leads_to_no_shop_says_what_it_is(sqlite_shops, site):
    shop = stock(sqlite_shops(), *BOARDS)
    directory = site.shop("directory", lists=[site.url("gone")])
    assert "is a directory; find the shops" in shop.cbmr("partner", "apply", directory, "--yes", code=1).stderr
    page = words(shop, "/find", url=directory)
    assert ("directory lists no other shop that could be read." in page, "has withdrawn it" in page) == (True, True)
    published = shop.cbmr("profile", "publish", "--ships-to", "DE, AT,", "--json", "--dry-run").stdout
    assert json.loads(published)["ships_to"] == ["AT", "DE"]
    shop.post("/profile", {})
    assert "That is your own profile, and it lists no other shop." in words(shop, "/find", url=shop.url)


def test_an_invite_is_previewed_if_the_inviter_has_a_profile(sqlite_shops):
    shop = stock(sqlite_shops("boards"), *BOARDS)
    other = stock(sqlite_shops("bindings"), ("Cartel", "Snowboard Bindings", "200"))
    invite = other.post("/contracts", TERMS, 201)["invite"]

    def page():
        return shop.http.post("/dashboard/preview", data={"invite": invite}).text

    assert "Accept these terms" in text_of(page())
    assert "Cartel" not in page()
    other.post("/profile", {})
    assert "Cartel" in page().partition("<cbmr-slate")[2].partition("</cbmr-slate>")[0]
    assert "* Cartel, 200.00, sold by bindings" in shop.cbmr("partner", "accept", invite, stdin="n", code=1).stderr
    agree(other, shop, **TERMS)
    assert find(shop, other.url)["sellers"][0]["standing"] == "partner"


@pytest.mark.long
def test_public_catalogs_find_the_shops_of_their_own_trade_first(sqlite_shops, data):
    files = [
        "google-merchant.xml.gz",
        "magento.csv.gz",
        "woocommerce.csv",
        "shopify-bicycles.csv",
        "shopify-snowdevil.csv",
    ]
    shops = [sqlite_shops(name.partition(".")[0]) for name in files]
    for shop, name in zip(shops, files, strict=True):
        assert shop.http.post("/items/import", content=data(f"catalogs/{name}").read_bytes()).status_code == 200
        shop.post("/profile", {"lists": [other.url for other in shops]})
    # The first three sell hoodies and T-shirts above all.
    for shop in shops[:3]:
        ranked = [each["seller"] for each in find(shop, shop.url)["sellers"]]
        assert set(ranked[2:]) == {"shopify-bicycles", "shopify-snowdevil"}
