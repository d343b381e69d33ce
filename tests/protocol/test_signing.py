"""Our signatures are written as plain text, and the library is the judge of whether they are right."""

import time
from types import SimpleNamespace

import pytest

from cbmr.errors import Unauthorized
from cbmr.protocol import signing

URL, BODY = "https://teas.example/peer-recommend", b'{"refs":["a"]}'
SIGNER = signing.Signer(signing.new_private_key())
CALL = {"method": "POST", "url": URL, "body": BODY, "own_name": "teas"}


def verdict(check, **call):
    try:
        return check(**CALL | call)
    except Unauthorized:
        return None


def test_a_signature_names_its_signer():
    assert verdict(signing.verify, headers=SIGNER.sign(URL, BODY, "teas")) == SIGNER.public_key


@pytest.mark.parametrize("change", [{"method": "PUT"}, {"url": URL + "s"}, {"body": b"{}"}, {"own_name": "mugs"}])
def test_a_signature_holds_for_no_other_call(change):
    assert verdict(signing.verify, headers=SIGNER.sign(URL, BODY, "teas"), **change) is None


@pytest.mark.parametrize(("age", "is_valid"), [(-90, False), (-30, True), (200, True), (330, False)])
def test_a_signature_holds_for_a_few_minutes(monkeypatch, age, is_valid):
    with monkeypatch.context() as patch:
        patch.setattr(signing, "time", SimpleNamespace(time=lambda: time.time() - age))
        headers = SIGNER.sign(URL, BODY, "teas")
    assert (verdict(signing.verify, headers=headers) is not None) == is_valid


def test_a_call_is_refused_if_a_header_is_missing_or_has_one_letter_changed():
    headers = SIGNER.sign(URL, BODY, "teas")
    for name, value in headers.items():
        assert verdict(signing.verify, headers={each: headers[each] for each in headers.keys() - {name}}) is None
        for place in range(len(value) + 1):
            changed = headers | {name: value[:place] + "!" + value[place + 1 :]}
            assert verdict(signing.verify, headers=changed) is None, changed
