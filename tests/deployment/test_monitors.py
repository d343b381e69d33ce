"""What monitors and load balancers expect of the service."""

import socket
import time

import pytest


def test_open_routes_answer_head(sqlite_shops):
    shop = sqlite_shops()
    for path in ("/healthz", "/readyz", "/widget.js"):
        answer = shop.http.head(path)
        assert (answer.status_code, answer.content) == (200, b"")


def test_a_counter_has_its_series_before_it_is_first_raised(sqlite_shops):
    lines = sqlite_shops().http.get("/metrics").text.splitlines()
    assert 'cbmr_events_total{status="recorded",type="purchase"} 0.0' in lines
    assert 'cbmr_slots_total{reason="fallback"} 0.0' in lines


@pytest.mark.parametrize(
    ("path", "location"),
    [("/dashboard/", "../dashboard"), ("/ledger/balances//?a=%26", "../../balances?a=%26"), ("/a/b%3Fc/", "../b%3Fc")],
)
def test_a_last_slash_leads_to_a_relative_address(sqlite_shops, path, location):
    answer = sqlite_shops().http.get(path)
    assert (answer.status_code, answer.headers["location"]) == (307, location)


@pytest.mark.long
def test_an_idle_connection_outlasts_uvicorns_five_seconds(sqlite_shops):
    with socket.create_connection(("127.0.0.1", sqlite_shops(process=True).port), 30) as connection:
        for pause in (0, 6):
            time.sleep(pause)
            connection.sendall(b"HEAD /healthz HTTP/1.1\r\nHost: shop\r\n\r\n")
            assert connection.recv(4096).startswith(b"HTTP/1.1 200")
