"""The address guard is tested with a fake resolver and a fake network, so nothing is dialled."""

import asyncio

import httpcore
import pytest

from cbmr.errors import Invalid, PartnerFailed
from cbmr.peers import calls
from cbmr.peers.addresses import PublicOnly, require_public
from cbmr.peers.breaker import Breaker
from cbmr.peers.signing import Signer, new_private_key
from cbmr.protocol.messages import Delivery, DeliveryReply

PUBLIC = "93.184.216.34"


class Network(httpcore.AsyncNetworkBackend):
    def __init__(self):
        self.dialled = []

    async def connect_tcp(self, host, *_):
        self.dialled.append(host)
        raise httpcore.ConnectError("a fake network")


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
def test_a_call_dials_only_the_public_addresses_of_a_name(monkeypatch, found, dialled, cause):
    async def resolve(host, port):
        return found

    network = Network()
    monkeypatch.setattr(calls, "Network", lambda: network)
    monkeypatch.setattr(calls, "PublicOnly", lambda inner: PublicOnly(inner, resolve))
    peers = calls.Peers(allow_private=False)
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
