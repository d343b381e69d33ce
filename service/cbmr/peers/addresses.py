"""Keeps a partner's address from pointing this service at its own network."""

import asyncio
import ipaddress
import socket
from collections.abc import Awaitable, Callable, Iterable
from typing import Any
from urllib.parse import urlsplit

import httpcore

from cbmr.errors import Invalid

_ADVICE = "set CBMR_ALLOW_PRIVATE_PEERS=true to allow it"
_NAT64 = ipaddress.ip_network("64:ff9b::/96")

Resolver = Callable[[str, int], Awaitable[list[str]]]


def _is_public(text: str) -> bool:
    address = ipaddress.ip_address(text)
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    return address.is_global and not address.is_multicast


def require_public(url: str) -> None:
    """What can be told without a look-up. `PublicOnly` judges the rest when it dials."""
    parts = urlsplit(url)
    if parts.scheme != "https":
        raise Invalid(f"the address {url} is plain HTTP; {_ADVICE}")
    host = (parts.hostname or "").rstrip(".")
    try:
        public = _is_public(host)
    except ValueError:
        public = host.rpartition(".")[2] != "localhost"
    if not public:
        raise Invalid(f"the address {url} is loopback or private; {_ADVICE}")


async def resolve_host(host: str, port: int) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return [str(entry[4][0]) for entry in found]


class PublicOnly(httpcore.AsyncNetworkBackend):
    """Dials the very addresses that it checked, so a name cannot change in between."""

    def __init__(self, network: httpcore.AsyncNetworkBackend, resolve: Resolver = resolve_host) -> None:
        self._network, self._resolve = network, resolve

    async def connect_tcp(
        self,
        host: str,
        port: int,
        timeout: float | None = None,  # noqa: ASYNC109
        local_address: str | None = None,
        socket_options: Iterable[Any] | None = None,
    ) -> httpcore.AsyncNetworkStream:
        try:
            addresses = await self._resolve(host, port)
        except (OSError, UnicodeError) as error:
            raise httpcore.ConnectError(f"cannot look up {host}") from error
        if not all(map(_is_public, addresses)):
            raise httpcore.ConnectError(f"{host} leads to a loopback or private address; {_ADVICE}")
        failure = httpcore.ConnectError(f"{host} has no address")
        for address in addresses:
            try:
                return await self._network.connect_tcp(address, port, timeout, local_address, socket_options)
            except httpcore.ConnectError as error:
                failure = error
        raise failure

    async def sleep(self, seconds: float) -> None:
        await self._network.sleep(seconds)
