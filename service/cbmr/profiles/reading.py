"""Reads other sellers' profiles. They are strangers' text, so each is read as a partner's reply is."""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

from cbmr import limits
from cbmr.errors import Invalid, PartnerErred, PartnerFailed
from cbmr.partners.http.calls import Transport
from cbmr.protocol import profiles
from cbmr.protocol.profiles import Profile
from cbmr.protocol.version import PROFILE_PATH

_AT_ONCE = 25
_NO_PROFILE = (
    "it has no public profile. Its owner has withdrawn it or published none, or its service has another address"
)


class Unread(NamedTuple):
    url: str
    reason: str


async def read(transport: Transport, url: str) -> Profile:
    """Anybody can sign any name and address, so a profile counts only as it is served at the address that it names.

    Whatever fails is raised as `Invalid`: the address was typed or listed by somebody, and is no partner that is down.
    """
    try:
        profile = await _fetch(transport, url)
        if profile.url != url:
            named = profile
            profile = await _fetch(transport, named.url)
            if (profile.url, profile.public_key) != (named.url, named.public_key):
                raise Invalid(f"its profile names the address {named.url}, which is another seller's")
    except PartnerErred as error:
        cause = _NO_PROFILE if error.status == 404 else error
        raise Invalid(f"cannot read {url}: {cause}") from None
    except (Invalid, PartnerFailed) as error:
        raise Invalid(f"cannot read {url}: {error}") from None
    return profile


async def _fetch(transport: Transport, url: str) -> Profile:
    return profiles.verified(await transport.read(url, PROFILE_PATH, limits.PROFILE_SECONDS))


async def read_all(transport: Transport, urls: Iterable[str]) -> tuple[list[Profile], list[Unread]]:
    """One that fails does not keep the others from being read."""
    free_connections = asyncio.Semaphore(_AT_ONCE)

    async def read_one(url: str) -> Profile | Unread:
        async with free_connections:
            try:
                return await read(transport, url)
            except Invalid as error:
                return Unread(url, str(error))

    results = await asyncio.gather(*map(read_one, dict.fromkeys(urls)))
    found = {result.url: result for result in results if isinstance(result, Profile)}
    return list(found.values()), [result for result in results if isinstance(result, Unread)]
