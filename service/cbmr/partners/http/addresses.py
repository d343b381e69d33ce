"""Keeps a partner's address from pointing this service at its own network."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit

from cbmr.errors import Invalid, PartnerFailed

_ADVICE = "set CBMR_ALLOW_PRIVATE_PEERS=true to allow it, and restart the service with it too"
_NAT64 = ipaddress.ip_network("64:ff9b::/96")


def _is_public(text: str) -> bool:
    address = ipaddress.ip_address(text)
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    return address.is_global and not address.is_multicast


def require_public(url: str) -> None:
    """Checks what can be seen without a DNS look-up. The resolved addresses are checked at each dial."""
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


def require_public_addresses(host: str, addresses: Iterable[str]) -> None:
    """Checks what a DNS look-up gave. The caller dials these very addresses, which prevents DNS rebinding."""
    if not all(map(_is_public, addresses)):
        raise PartnerFailed(f"{host} leads to a loopback or private address; {_ADVICE}")
