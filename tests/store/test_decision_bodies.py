"""A packed decision gives back what went in, today and in every later release."""

from dataclasses import fields, replace
from itertools import cycle, islice

import pytest

from cbmr.protocol.decision_log import LoggedRequest
from cbmr.protocol.offers import Rate
from cbmr.store.decision_bodies import Body, body_of, columns_of
from cbmr.store.decisions import SHOWING, Hop, Showing, StoredDecision, row_of
from cbmr.store.own_refs import OwnRefs

ROW = {"id": "01a2a991d58cae786fba71cb035d", "at": 5, "expires_at": 9}
SECRETS = ["RTwW1t643lAZe1khcjby-_", "Xi0co8KyIetVexe2LkeDI0", "TmjkK1s9bnUiRYDJPHtXyQ"]


def body(refs):
    picks = [{"phase": "exploit", "probability": 0.25, "item": "Größe 😀"}, {"partner": "teas", "offer": 0}]
    usual = {"decision": ROW["id"], "at": 5, "seller": "shop", "trace": [["~slot", "0", 0.0853, "damped"]]}
    showings = [
        usual | {"ref": ref, "pick": number % 2, "item_id": [picks[0]["item"], None, "spare"][number % 3]}
        for number, ref in enumerate(refs)
    ]
    showings = [each | {"expires_at": 9 - each["pick"]} for each in showings]
    return Body({"context": {"query": "mug"}, "slots": 4}, picks, showings, [{"partner": "teas", "offers": []}])


OWN = [ROW["id"] + each for each in SECRETS]
MIXED = ["a-partners-ref", OWN[0], ROW["id"] + "short", *OWN[1:]]


@pytest.mark.parametrize("refs", [[], OWN[:1], OWN[:2], MIXED, OWN * 16])
def test_packing_loses_nothing(refs):
    assert body_of(ROW | columns_of(body(refs))) == body(refs)


def decision(refs, own_refs=None):
    """Its showings are in turn the picked item, a partner's sealed offer, and a spare item with every detail."""
    hop = Hop("contract", "teas", [Rate(per_million=200_000)], trusted=False, whole_order=True)
    usual = Showing("", ROW["id"], 0, "shop", "Größe 😀", 0, 5, 9, False, [("~slot", "0", 0.0853, "damped")])
    kinds = [
        usual,
        replace(usual, pick=1, seller="teas", item_id=None, price=None, expires_at=7, supplier=hop, title="Tea"),
        replace(
            usual, pick=1, item_id="spare", counted=True, asker=hop, placement="cart", pinned=True, shown_to=("e", "k")
        ),
    ]
    showings = [replace(kind, ref=ref) for ref, kind in zip(refs, cycle(kinds))]
    request = LoggedRequest(slots=4)
    return StoredDecision(ROW["id"], 5, "random", 1, None, None, request, body([]).picks, showings, own_refs=own_refs)


@pytest.mark.parametrize("numbers", [[0, 1, 2, 3], [2, 0, 3], [1, None, 2, 0], list(range(50))])
def test_showings_come_back_whole_and_own_refs_from_their_key_in_any_order(numbers):
    own_refs = OwnRefs(ROW["id"])
    made = list(islice(own_refs, 50))
    refs = ["0" if number is None else made[number] for number in numbers]
    keyed, in_full = (row_of(decision(refs, maker)).row for maker in (own_refs, None))
    for row in (keyed, in_full):
        assert list(map(SHOWING.validate_python, body_of(row).showings)) == decision(refs).showings
    assert len(keyed["packed"]) < len(in_full["packed"])


def test_those_showings_use_every_field_that_a_decision_stores():
    showings = decision(OWN).showings
    unused = [
        field.name for field in fields(Showing) if all(getattr(each, field.name) == field.default for each in showings)
    ]
    assert unused == ["other_item_id"]


def test_no_two_own_refs_are_alike():
    refs = [ref for _ in range(2) for ref in islice(OwnRefs(ROW["id"]), 200)]
    assert (len(set(refs)), {len(ref) for ref in refs}) == (400, {50})


def test_a_body_that_was_stored_in_the_second_format_still_reads():
    stored = bytes.fromhex(
        "0210000102030405060708090a0b0c0d0e0f434d77d0b4a6945b9aae8494bc888b4523537814ba171dde76787eaac287f9331a94c096"
        "c24b9392d4c462e412051cd7f0280666e30225dcd169616a8c083a7011004e23201bc835a228350d54daebc2d2b82e4840071e7a20ef"
        "6602335c7c2230802c28b6c8540791ae1125787101a84e83267bac21052aff636b636301"
    )
    # By `printf 0 | openssl mac -binary -macopt hexkey:000102…0f BLAKE2BMAC | basenc --base64url`, and likewise for 5.
    refs = [ROW["id"] + "Gja1CocSDr5hPPv91kGA4y", "a-partners-ref", ROW["id"] + "jTUatUPMDz3vcdhkoJWb4i"]
    assert body_of(ROW | {"packed": stored}) == body(refs)
