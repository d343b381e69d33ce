import asyncio
from collections import Counter

import pytest

from cbmr import limits
from cbmr.partners.comparison import compare
from cbmr.runtime.services import open_services
from cbmr.settings import Settings
from tests.support.dashboard import Form, notices, text_of, words
from tests.support.profiles import MIRRORED, TERMS, WELL_KNOWN, Stranger, apply, client_from, stock
from tests.support.shops import agree, commission, delivered, wait_until


def pair(start, **choices):
    """`teas` has published its terms, and `mugs` nothing."""
    mugs, teas = stock(start("mugs"), ("Tea mug", "Tea mugs", "12")), stock(start("teas"), ("Sencha", "Tea", "10"))
    teas.post("/profile", {"terms": TERMS} | choices)
    return mugs, teas


def states(shop):
    return [(contract["partner"], contract["status"], contract["application"]) for contract in shop.contracts()]


def test_an_approved_application_is_a_contract_on_the_standing_terms(shops):
    mugs, teas = pair(shops)
    assert "* Sencha, 10.00, sold by teas" in mugs.cbmr("partner", "apply", teas.url, stdin="n", code=1).stderr
    assert teas.contracts() == []
    apply(mugs, teas)
    mugs.cbmr("partner", "apply", teas.url, "--yes")
    assert (states(mugs), states(teas)) == ([("teas", "invited", "sent")], [("mugs", "proposed", "received")])
    assert (mugs.recommend(exclude=["tea mug"]), mugs.http.get(WELL_KNOWN).status_code) == ([], 404)
    assert "* Tea mug, 12.00, sold by mugs" in teas.cbmr("partner", "approve", "mugs", "--yes").stderr
    assert (states(mugs), states(teas)) == ([("teas", "active", None)], [("mugs", "active", None)])
    teas.report("purchase", "1", {"ref": mugs.offer_of(teas)["ref"]})
    mugs.report("purchase", "2", {"ref": teas.offer_of(mugs)["ref"]})
    assert (commission(mugs, teas), commission(teas, mugs)) == ("2.00", "1.20")
    assert "already have an active contract" in apply(mugs, teas, status=409)["detail"]


@pytest.mark.parametrize("command", ["decline", "end"])
def test_an_applicant_learns_of_a_decline_and_may_apply_again(sqlite_shops, command):
    mugs, teas = pair(sqlite_shops)
    apply(mugs, teas)
    teas.cbmr("partner", command, "mugs")
    wait_until(lambda: states(mugs) == [("teas", "ended", "declined")] and states(teas) == [])
    assert "declined" in words(mugs, "/partners")
    assert teas.post(f"/contracts/{apply(mugs, teas)['id']}/approve")["status"] == "active"


def test_a_withdrawn_or_expired_application_binds_nobody(sqlite_shops, later):
    mugs, teas = pair(sqlite_shops)
    mugs.post(f"/contracts/{(withdrawn := apply(mugs, teas)['id'])}/end")
    assert "withdrawn" in teas.post(f"/contracts/{withdrawn}/approve", status=409)["detail"]
    expired = apply(mugs, teas)["id"]
    later(8)
    assert "would like a contract" not in words(teas)
    assert "expired" in teas.post(f"/contracts/{expired}/approve", status=422)["detail"]
    assert (states(mugs), states(teas)) == ([("teas", "expired", "sent")], [])


def test_an_approval_reaches_an_applicant_that_was_away_and_settles_applications_both_ways(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    mugs.post("/profile", {"terms": TERMS})
    apply(teas, mugs)
    sent = apply(mugs, teas)["id"]
    mugs.stop()
    teas.post(f"/contracts/{sent}/approve", status=502)
    mugs.start()
    wait_until(lambda: (states(mugs), states(teas)) == ([("teas", "active", None)], [("mugs", "active", None)]))


def test_former_partners_can_start_again_by_an_application(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    mugs.post(f"/contracts/{agree(mugs, teas, **TERMS)}/end")
    delivered(mugs, teas)
    sent = apply(mugs, teas)["id"]
    assert "propose new terms" not in words(teas, "/partner", name="mugs")
    assert "proposed new terms" not in words(mugs, "/partner", name="teas")
    teas.post(f"/contracts/{sent}/approve")
    assert [[status for _, status, _ in states(shop)] for shop in (mugs, teas)] == [["ended", "active"]] * 2


def test_only_the_current_standing_terms_can_be_applied_for(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    stranger, greedy = Stranger("greedy", mugs.url), MIRRORED | {"earn": {"percent": "90"}}
    assert "have changed" in apply(mugs, teas, greedy, 409)["detail"]
    assert stranger.apply(mugs.http, teas, greedy).status_code == 409
    assert stranger.apply(mugs.http, teas, signing=Stranger("other", mugs.url)).status_code == 401
    assert stranger.apply(mugs.http, teas, inviter=stranger.party | {"seller": "other"}).status_code == 422
    teas.post("/profile/withdraw")
    assert stranger.apply(mugs.http, teas).status_code == 403
    teas.post("/profile", {})
    assert stranger.apply(mugs.http, teas).status_code == 403
    assert "takes no applications" in apply(mugs, teas, status=409)["detail"]
    assert mugs.contracts() == teas.contracts() == []


def test_an_impostor_gets_neither_a_contract_nor_the_approval_meant_for_another(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    genuine = apply(mugs, teas)["id"]
    assert Stranger("mugs", mugs.url).apply(mugs.http, teas, contract="f" * 24).status_code == 200
    assert "several sellers go by 'mugs'" in teas.cbmr("partner", "approve", "mugs", "--yes", code=1).stderr
    assert "no such invite" in teas.post(f"/contracts/{'f' * 24}/approve", status=422)["detail"]
    teas.post(f"/contracts/{genuine}/approve")
    assert Stranger("mugs", mugs.url).apply(mugs.http, teas).status_code == 409
    assert states(teas) == [("mugs", "active", None)]


def test_a_contract_removes_a_strangers_application_under_the_partners_name(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    for name in ("mugs", "jams"):
        assert Stranger(name, mugs.url).apply(mugs.http, teas).status_code == 200
    agree(mugs, teas, **TERMS)
    assert sorted(states(teas)) == [("jams", "proposed", "received"), ("mugs", "active", None)]


@pytest.mark.long
def test_applications_are_limited_for_each_address_in_all_and_in_number(sqlite_shops, site, later):
    mugs, teas = pair(sqlite_shops)

    def statuses(address, count):
        with client_from(address) as http:
            names = (f"{address}-{number}" for number in range(count))
            return Counter(Stranger(name, site.url("a")).apply(http, teas).status_code for name in names)

    assert statuses("127.0.0.2", 45) == {200: limits.APPLICATIONS_PER_ADDRESS, 429: 5}
    assert statuses("127.0.0.3", 40) + statuses("127.0.0.4", 40) == {200: 60, 409: 20}
    assert len(teas.contracts()) == limits.APPLICATIONS
    assert "100 applications await an answer" in apply(mugs, teas, status=409)["detail"]
    assert (mugs.contracts(), site.asked) == ([], [])
    # Their invites name a later expiry.
    later(8)
    apply(mugs, teas)
    assert (len(teas.contracts()), teas.sql("SELECT COUNT(*) FROM applicants")) == (1, [(1,)])
    last = sum((statuses(f"127.0.0.{number}", 40) for number in (5, 6, 7)), Counter())
    # No address is past its own limit. Of the hour's 200, 78 are left, and a few more return as the test runs.
    assert 0 < last[429] <= 120 - 78


def test_an_unpublished_profile_keeps_from_the_receiver_what_the_terms_do(sqlite_shops):
    mugs, teas = pair(sqlite_shops, terms=TERMS | {"hide_prices": True})
    page = words(teas, "/application", id=apply(mugs, teas, MIRRORED | {"hide_prices": True})["id"])
    ((stored,),) = teas.sql("SELECT profile FROM applicants")
    assert ("Tea mug" in page, "12.00" in page, ":1200" in stored) == (True, False, False)


def sellers_for(shop, country):
    features = {} if country is None else {"country": country}
    return {item["seller"] for item in shop.recommend(context={"features": features})}


@pytest.mark.parametrize("how", ["application", "their invite", "our invite"])
def test_a_partner_is_not_shown_in_a_country_to_which_it_does_not_ship(sqlite_shops, how):
    mugs, teas = pair(sqlite_shops, ships_to=["DE", "AT"])
    if how == "application":
        teas.post(f"/contracts/{apply(mugs, teas)['id']}/approve")
    else:
        agree(*((teas, mugs) if how == "their invite" else (mugs, teas)), **TERMS)
    for country in ("US", "fr", "Switzerland"):
        assert sellers_for(mugs, country) == {"mugs"}
    assert teas.decisions() == []
    for country in ("DE", "at", "Germany", None, "", 49):
        assert sellers_for(mugs, country) == {"mugs", "teas"}
    assert sellers_for(teas, "US") == {"mugs", "teas"}


def test_a_partner_learns_of_a_change_of_countries_when_it_compares_contracts(shops):
    mugs, teas = pair(shops, ships_to=["DE"])
    agree(mugs, teas, **TERMS)

    async def compare_now():
        async with open_services(Settings(**mugs.settings)) as services:
            await compare(services.storage, services.partner_client, *services.cache.directory.stored_contracts)

    for countries, in_germany in ((["US"], {"mugs"}), ([], {"mugs", "teas"})):
        teas.post("/profile", {"ships_to": countries})
        teas.post("/profile/withdraw")
        asyncio.run(compare_now())
        wait_until(lambda in_germany=in_germany: sellers_for(mugs, "DE") == in_germany)
        assert sellers_for(mugs, "US") == {"mugs", "teas"}


def test_the_dashboards_forms_act_only_on_what_their_pages_showed(sqlite_shops):
    mugs, teas = pair(sqlite_shops)
    stale = Form.on(mugs, "shop", "Apply on these terms", url=teas.url)
    refused = Form.on(teas, "profile", "Review the profile").send(422, earn="15", ships_to="DE, Narnia")
    assert notices(refused).startswith("Countries: 'Narnia' is not a country")
    review = Form(teas, refused, "Review the profile").send(ships_to="DE")
    assert Form(teas, Form(teas, review, "Change it").send(), "Review the profile").fields["earn"] == "15"
    stock(teas, ("Secret blend", "Tea", "8"))
    review = Form(teas, review, "Publish it").send(409)
    assert "Secret blend" in review
    assert "Secret blend" not in teas.http.get(WELL_KNOWN).text
    Form(teas, review, "Publish it").send()
    again = stale.send(409)
    assert ("has changed its terms" in notices(again), teas.contracts()) == (True, [])
    assert "awaits them" in text_of(Form(mugs, again, "Apply on these terms").send())
    assert "1 shop would like a contract" in words(teas)
    (waiting,) = teas.contracts()
    Form.on(teas, "application", "Approve", id=waiting["id"]).send()
    assert [(contract["status"], contract["pay"]) for contract in mugs.contracts()] == [("active", {"percent": "15"})]
    Form.on(teas, "profile", "Withdraw it").send()
    assert "no public profile" in notices(mugs.http.get("/dashboard/find", params={"url": teas.url}).text)
