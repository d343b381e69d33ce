"""A partner behind real TLS, and a line with a real delay."""

import re
import time

import pytest

from cbmr.settings import Settings
from tests.service.test_dashboard import words
from tests.support.distant import distant_line
from tests.support.shops import agree, wait_until


@pytest.fixture
def distant(sqlite_shops, monkeypatch):
    """Gives a shop with that deadline, and its partner 80 ms away."""
    with distant_line(0.080) as line:
        monkeypatch.setenv("SSL_CERT_FILE", "cert")

        def start(deadline_ms):
            owner = sqlite_shops("owner", public_url=line.url, process=True).stock({"tea": "10.00"})
            line.port = owner.port
            shop = sqlite_shops("shop", peer_deadline_ms=deadline_ms, process=True)
            agree(shop, owner, earn={"percent": "20"})
            return shop, owner

        yield start


def round_trip_ms(shop):
    return int(wait_until(lambda: re.search(r"Round trip (\d+) ms", words(shop, "/partner", name="owner")))[1])


@pytest.mark.long
def test_a_quiet_shops_pages_get_its_offers_under_the_default_deadline_and_after_it_restarts(distant):
    shop, owner = distant(Settings.model_fields["peer_deadline_ms"].default)
    round_trip_ms(shop)
    arrived = 0
    for _ in range(8):
        # Deferred slates send the partner no receipts, which would keep a connection open.
        time.sleep(7)
        arrived += len(shop.recommend(deferred=True))
    print(f"Offers arrived for {arrived} of 8 pages, with a round trip of {round_trip_ms(shop)} ms")
    assert arrived >= 7

    owner.stop()
    assert [shop.recommend(deferred=True) for _ in range(6)] == [[]] * 6
    owner.start()
    assert wait_until(lambda: time.sleep(1) or shop.recommend(deferred=True))[0]["seller"] == "owner"


def test_the_operator_is_told_when_the_deadline_cannot_fit_the_round_trip(distant):
    shop, _ = distant(60)
    assert round_trip_ms(shop) >= 80
    warning = r"A round trip to owner takes (\d+) ms, and your pages wait 60 ms .* set CBMR_PEER_DEADLINE_MS=(\d+)"
    for text in (words(shop, "/partners"), words(shop, "/partner", name="owner"), shop.log.read_text()):
        taken, suggested = map(int, re.search(warning, text).groups())
        assert 80 <= taken < suggested
    assert shop.log.read_text().count("A round trip to") == 1


def test_a_round_trip_that_fits_is_shown_without_a_warning(distant):
    shop, _ = distant(20_000)
    assert round_trip_ms(shop) >= 80
    assert re.search(r"Round trip .* owner .* \d+ ms", words(shop, "/partners"))
    assert "CBMR_PEER_DEADLINE_MS" not in words(shop, "/partners") + shop.log.read_text()


def test_a_partner_that_is_down_shows_as_unreachable_before_any_page_asks_it(sqlite_shops):
    shop, owner = sqlite_shops("shop"), sqlite_shops("owner")
    agree(shop, owner, earn={"percent": "20"})
    assert "unreachable" not in words(shop, "/partners")
    owner.stop()
    wait_until(lambda: "unreachable" in words(shop, "/partners"))
    owner.start()
    wait_until(lambda: "unreachable" not in words(shop, "/partners"))
