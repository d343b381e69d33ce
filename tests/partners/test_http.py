"""The address guard is tested with a fake resolver and a fake network, so nothing but a mock is dialled."""

import asyncio

import pytest
import uvloop

from cbmr import __version__
from cbmr.errors import Invalid, PartnerFailed
from cbmr.partners.http import calls
from cbmr.partners.http.addresses import require_public
from cbmr.partners.http.breaker import Breaker
from cbmr.partners.http.connection import open_connection
from cbmr.protocol.messages import Delivery, DeliveryReply
from cbmr.protocol.signing import Signer, new_private_key
from tests.support.distant import certificate_for_localhost

PUBLIC = "93.184.216.34"


class Network:
    def __init__(self):
        self.dialled = []

    async def __call__(self, host, port):
        self.dialled.append(host)
        raise PartnerFailed("a fake network")


@pytest.mark.parametrize(
    "url", ["http://shop.example", "https://localhost", "https://127.0.0.1:8000", "https://[::ffff:10.0.0.1]"]
)
def test_addresses_that_are_plainly_private(url):
    with pytest.raises(Invalid, match="CBMR_ALLOW_PRIVATE_PEERS"):
        require_public(url)


@pytest.mark.parametrize(
    ("found", "dialled", "cause"),
    [
        ([PUBLIC], [PUBLIC], "a fake network"),
        ([PUBLIC, "10.0.0.1"], [], "CBMR_ALLOW_PRIVATE_PEERS"),
        (["64:ff9b::7f00:1"], [], "CBMR_ALLOW_PRIVATE_PEERS"),
    ],
)
def test_a_call_dials_only_the_public_addresses_of_a_name(found, dialled, cause):
    async def resolve(host, port):
        return found

    network = Network()
    peers = calls.Transport(allow_private=False, connect=network, resolve=resolve)
    callee = calls.Callee("shop", "https://shop.example", Signer(new_private_key()))
    with pytest.raises(PartnerFailed, match=cause):
        asyncio.run(peers.call(callee, "/peer-messages", Delivery(messages=[]), DeliveryReply, 30))
    assert network.dialled == dialled


def test_the_breaker_opens_lets_one_call_through_and_closes():
    breaker = Breaker()
    assert [breaker.failed(0) for _ in range(5)] == [False] * 4 + [True]
    assert (breaker.allows(0.4), breaker.allows(0.5)) == (False, True)
    breaker.calling(0.5)
    assert (breaker.allows(1.4), breaker.allows(1.5)) == (False, True)
    breaker.succeeded()
    assert breaker.allows(0.6)


def test_trial_calls_that_were_allowed_together_double_the_pause_once():
    breaker = Breaker(opens_after=1)
    breaker.failed(0)
    for now, next_trial in ((0.5, 1.5), (1.5, 3.5), (3.5, 7.5), (7.5, 15.5), (15.5, 25.5)):
        assert all(breaker.allows(now) for _ in range(16))
        for _ in range(16):
            breaker.calling(now)
        for _ in range(16):
            breaker.failed(now + 0.15)
        assert (breaker.allows(next_trial - 0.1), breaker.allows(next_trial)) == (False, True)


def call(peers, url, seconds=30):
    callee = calls.Callee("mock", url, Signer(new_private_key()))
    return peers.call(callee, "/peer-messages", Delivery(messages=[]), DeliveryReply, seconds)


def test_calls_cut_off_at_any_point_leave_the_way_open(mock):
    async def run():
        peers = calls.Transport(allow_private=True)
        for turns in list(range(12)) * 3:
            started = [asyncio.create_task(call(peers, mock.url)) for _ in range(20)]
            for _ in range(turns):
                await asyncio.sleep(0)
            for each in started:
                each.cancel()
            await asyncio.wait(started)
        return await call(peers, mock.url)

    assert asyncio.run(run()).refusals == []


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_a_call_over_tls_needs_a_trusted_certificate_for_that_name(mock, monkeypatch, run):
    context = certificate_for_localhost()
    accept = mock.server.get_request
    mock.server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("127.0.0.1", 0))

    async def twice(host):
        peers = calls.Transport(allow_private=True)
        return [(await call(peers, f"https://{host}:{mock.server.server_port}")).refusals for _ in range(2)]

    with pytest.raises(PartnerFailed, match="certificate verify failed"):
        run(twice("localhost"))
    monkeypatch.setenv("SSL_CERT_FILE", "cert")
    assert run(twice("localhost")) == [[], []]
    with pytest.raises(PartnerFailed, match="mismatch"):
        run(twice("127.0.0.1"))


class Gated:
    """Dials loopback whatever the address, once `open` is set. It never answers at an address in `silent`."""

    def __init__(self, silent=()):
        self.open, self.silent, self.dialled, self.given_up = asyncio.Event(), silent, [], []

    async def __call__(self, host, port):
        self.dialled.append(host)
        try:
            await (asyncio.Event() if host in self.silent else self.open).wait()
        except asyncio.CancelledError:
            self.given_up.append(host)
            raise
        return await open_connection("127.0.0.1", port)


def test_a_dial_outlives_its_call_and_serves_the_next(mock):
    async def run():
        peers = calls.Transport(allow_private=True, connect=(network := Gated()))
        with pytest.raises(PartnerFailed, match="no answer within"):
            await call(peers, mock.url, seconds=0.3)
        network.open.set()
        async with asyncio.timeout(30):
            while not peers.ready(mock.url, 0):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        assert (await call(peers, mock.url)).refusals == []
        return network

    network = asyncio.run(run())
    assert (network.dialled, network.given_up) == (["127.0.0.1"], [])


def test_a_silent_first_address_does_not_block_the_second(mock):
    async def resolve(host, port):
        return ["silent", "working", "never needed"]

    async def run():
        (network := Gated(silent=["silent"])).open.set()
        peers = calls.Transport(allow_private=True, connect=network, resolve=resolve)
        assert (await call(peers, mock.url)).refusals == []
        return network

    network = asyncio.run(run())
    assert network.dialled[:2] == ["silent", "working"]
    assert "silent" in network.given_up


def test_every_address_is_tried_before_a_call_fails():
    async def resolve(host, port):
        return ["first", "second", "third"]

    peers = calls.Transport(allow_private=True, connect=(network := Network()), resolve=resolve)
    with pytest.raises(PartnerFailed, match="a fake network"):
        asyncio.run(call(peers, "https://shop.example"))
    assert network.dialled == ["first", "second", "third"]


def test_calls_name_their_user_agent(mock):
    asyncio.run(call(calls.Transport(allow_private=True), mock.url))
    assert mock.user_agents == {f"cbmr/{__version__}"}
