"""Who owes whom, statements, payments, and what waits or was declined."""

import re
from datetime import UTC, datetime

from cbmr import limits, times
from tests.support.dashboard import Form, notices, submit, words
from tests.support.payments import pay
from tests.support.shops import agree, delivered, sqlite_only, wait_until


def settle(payer, payee, amount, reference="bank 1"):
    payment = pay(payer, payee, "paid", amount, reference)
    delivered(payer, payee)
    payee.post(f"/ledger/payments/{payment['id']}/confirm")
    delivered(payer, payee)


def parts(shop, partner):
    """Pending and payable, on which the balance and the statement must agree."""
    balance, statement = shop.balance(partner), shop.statement(partner)
    assert (balance["pending"], balance["payable"]) == (statement["pending"], statement["payable"])
    return balance["pending"], balance["payable"]


def test_what_is_paid_inside_the_returns_window_is_not_owed_back(trade, later):
    shower, owner, ref = trade()
    # 20% of 197.25 is 39.45.
    owner.report("purchase", "1", {"ref": ref, "quantity": 5, "unit_price": "39.45"})
    settle(owner, shower, "30.00")
    assert (parts(owner, shower), parts(shower, owner)) == (("-9.45", "0.00"), ("9.45", "0.00"))
    assert "Balance (USD) 9.45 You owe them. Payable 0.00, pending 9.45" in words(owner, "/partner", name="shower")
    assert "They owe you 9.45" in words(shower, "/partners")
    settle(owner, shower, "9.45")
    for shop, partner in ((owner, shower), (shower, owner)):
        assert parts(shop, partner) == ("0.00", "0.00")
        page = words(shop, "/partner", name=partner.name)
        assert "Balance (USD) 0.00 Nothing is owed." in page
        assert "Owed to them" not in page
        assert Form.on(shop, "partner", "Ask them to confirm", name=partner.name).fields["amount"] == ""
    assert "nothing is payable" in owner.cbmr("ledger", "settle", "shower", code=1).stderr

    # The commission on a returned unit, 7.89, really is owed back.
    owner.report("refund", "1", {"ref": ref})
    delivered(owner, shower)
    assert parts(owner, shower) == ("0.00", "7.89")
    later(31)
    assert parts(owner, shower) == ("0.00", "7.89")
    suggested = Form.on(owner, "partner", "Ask them to confirm", name="shower").fields
    assert (suggested["direction"], suggested["amount"]) == ("received", "7.89")


@sqlite_only
def test_a_second_payment_under_the_same_reference_is_refused_aloud(trade, later):
    shower, owner, _ = trade()
    settle(owner, shower, "1234.50", "rent")
    later(30)
    form = Form.on(owner, "partner", "Ask them to confirm", name="shower")
    assert notices(form.send(422, amount="much", reference="rent")).startswith("Amount:")
    refused = form.send(409, direction="paid", amount="1,234.50", reference="rent")
    assert notices(refused).startswith("Reference: A payment with this amount and reference was recorded before")
    assert len(owner.get("/ledger/payments")["payments"]) == 1
    Form(owner, refused, "Ask them to confirm").send(reference="rent 2")
    payments = owner.get("/ledger/payments")["payments"]
    assert [(each["direction"], each["amount"]) for each in payments] == [("paid", "1234.50")] * 2


def test_a_list_of_payments_that_is_cut_short_says_so(sqlite_shops, mock):
    shop = sqlite_shops()
    mock.join(shop, earn={"percent": "20"})
    for number in range(3):
        pay(shop, mock, "paid", "1.00", f"bank {number}")
    assert [shop.get("/ledger/payments", limit=2, skip=skip).get("next") for skip in (0, 1, 2)] == [2, None, None]
    said = [shop.cbmr("ledger", "payments", "--limit", most).stderr for most in (2, 3)]
    assert ["There are more" in text for text in said] == [True, False]


def test_a_statement_goes_by_the_month_of_the_shops_own_time_zone(shops, monkeypatch):
    # It is already April in Berlin.
    monkeypatch.setattr(times, "now", lambda: times.to_millis(datetime(2030, 3, 31, 23, tzinfo=UTC)))
    mugs, teas = shops("mugs", time_zone="Europe/Berlin"), shops("teas").stock({"t1": "10.00"}, title="Green tea")
    agree(mugs, teas, earn={"fixed": "1.50"})
    teas.report("purchase", "7", {"ref": mugs.offer_of(teas)["ref"], "quantity": 3})
    delivered(mugs, teas)
    assert "2030-04-01. Sale, order 7 30.00 1.50 a unit 4.50 4.50" in words(mugs, "/statement", name="teas")
    assert "No entry" in words(mugs, "/statement", name="teas", month="2030-03")
    assert "2030-03-31 3 × Green tea" in words(teas, "/statement", name="mugs", month="2030-03")
    for month, sales in (("2030-03", 0), ("2030-04", 1)):
        assert (
            mugs.http.get("/dashboard/statement.csv", params={"name": "teas", "month": month}).text.count(",sale,")
            == sales
        )
    assert len(mugs.statement(teas, month="2030-03")["entries"]) == 1


def test_the_pages_show_a_partners_claims_however_many_another_has_sent(trade, shops, monkeypatch):
    shower, owner, ref = trade()
    agree(other := shops("other"), owner, earn={"percent": "20"})
    for order in ("first-1", "first-2"):
        shower.report("purchase", order, {"ref": ref})
    delivered(shower, owner)
    other.report("purchase", "later-1", {"ref": other.offer_of(owner)["ref"]})
    delivered(other, owner)
    monkeypatch.setattr(limits, "PAGE_ROWS", 2)
    page = words(owner, "/partner", name="other")
    assert ("later-1" in page, "first-1" in page) == (True, False)
    overview = words(owner, "")
    assert ("at least 2 claims" in overview, "1 claim for" in overview, "at least 1" in overview) == (True, True, False)


def test_what_a_partner_declines_is_told_to_its_sender_until_it_is_read(trade):
    shower, owner, ref = trade()
    for order in "12":
        shower.report("purchase", order, {"ref": ref})
    payment = pay(shower, owner, "received", "6.00", "bank 1")
    proposed = shower.post(f"/contracts/{shower.contracts()[0]['id']}/amend", {"earn": {"percent": 30}}, 201)["id"]
    delivered(shower, owner)
    claims = {claim["order_id"]: claim["id"] for claim in owner.claims()}
    for claim_id in claims.values():
        owner.post(f"/ledger/claims/{claim_id}/decline")
    owner.post(f"/ledger/payments/{payment['id']}/decline")
    delivered(shower, owner)
    assert "owner has declined 2 claims and 1 payment of yours." in words(shower)
    older_page = Form.on(shower, "partner", "Mark as read", name="owner")
    owner.post(f"/ledger/claims/{claims['1']}/approve")
    submit(owner, "change", change="drop", id=proposed)
    delivered(shower, owner)
    page = words(shower, "/partner", name="owner")
    assert "The payment of 6.00 USD that you recorded as received. Reference bank 1." in page
    assert re.findall(r"Your report of a purchase of 1 × tea for 10.00 USD.*? Order (\d)", page) == ["2"]
    assert "The new terms that you proposed You earn changed 30%" in page
    assert "declined" not in words(owner)
    older_page.send()
    assert "owner has declined 1 proposal of yours." in words(shower)
    Form.on(shower, "partner", "Mark as read", name="owner").send()
    assert "declined" not in words(shower)
    assert [each.get("declined") for each in shower.contracts()] == [None, True]


@sqlite_only
def test_messages_that_cannot_be_sent_are_counted_and_reconciling_says_why_it_failed(trade):
    shower, owner, ref = trade()
    owner.report("purchase", "1", {"ref": ref})
    delivered(shower, owner)
    shower.stop()
    owner.report("purchase", "2", {"ref": ref, "quantity": 3})
    owner.report("refund", "2", {"ref": ref})
    pay(owner, shower, "paid", "2.00")
    page = wait_until(lambda: re.search(r"3 messages for shower have .*", words(owner, "/partner", name="shower")))[0]
    assert "Their books lack 4.00 USD in commissions. They have yet to hear of 2.00 USD in payments." in page
    assert "cannot reconcile with shower" in notices(
        Form.on(owner, "partner", "Reconcile the books", name="shower").send(502)
    )


@sqlite_only
def test_the_entries_come_in_pages_that_miss_none(trade):
    _, owner, ref = trade()
    for order in range(100, 114):
        owner.report("purchase", str(order), {"ref": ref})
    pages = [words(owner, "/partner", name="shower", entries=number) for number in (1, 2)]
    orders = [re.findall(r"Sale, owed tea (\d+)", page) for page in pages]
    assert (len(orders[0]), sorted(map(int, orders[0] + orders[1]))) == (12, list(range(100, 114)))
    assert ("Page 1 Next" in pages[0], "Page 2 Previous Monthly" in pages[1]) == (True, True)
