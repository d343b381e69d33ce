"""Looks up a host, and connects to whichever of its addresses answers first, as RFC 8305 describes."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from cbmr.errors import PartnerFailed
from cbmr.partners.http.addresses import require_public_addresses
from cbmr.partners.http.connection import Connection

Resolver = Callable[[str, int], Awaitable[list[str]]]
Connector = Callable[[str, int], Coroutine[Any, Any, Connection]]


async def resolve_host(host: str, port: int) -> list[str]:
    found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return [str(entry[4][0]) for entry in found]


class Dialer:
    """asyncio can race addresses too, but not under uvloop, and not addresses that were checked beforehand."""

    def __init__(
        self, connect: Connector, resolve: Resolver, *, allow_private: bool, head_start_seconds: float = 0.25
    ) -> None:
        self._connect, self._resolve, self._allow_private = connect, resolve, allow_private
        self._head_start_seconds = head_start_seconds

    async def dial(self, host: str, port: int) -> Connection:
        try:
            addresses = await self._resolve(host, port)
        except (OSError, UnicodeError) as error:
            raise PartnerFailed(f"cannot look up {host}") from error
        if not addresses:
            raise PartnerFailed(f"{host} has no address")
        if not self._allow_private:
            require_public_addresses(host, addresses)
        return await self._first_to_answer(addresses, port)

    async def _first_to_answer(self, addresses: list[str], port: int) -> Connection:
        """The next address is tried as soon as one fails, or has been silent for its head start."""
        untried = addresses[::-1]
        trying: set[asyncio.Task[Connection]] = set()
        try:
            while True:
                if untried:
                    trying.add(asyncio.create_task(self._connect(untried.pop(), port)))
                wait = self._head_start_seconds if untried else None
                done, _ = await asyncio.wait(trying, timeout=wait, return_when=asyncio.FIRST_COMPLETED)
                for attempt in done:
                    trying.remove(attempt)
                    if attempt.exception() is None or not (trying or untried):
                        return attempt.result()
        finally:
            for attempt in trying:
                attempt.cancel()
            for late in await asyncio.gather(*trying, return_exceptions=True):
                if not isinstance(late, BaseException):
                    late.close()
