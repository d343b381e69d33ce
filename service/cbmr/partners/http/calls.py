"""One signed call to a partner, bounded in time and size. Redirects are not followed."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from http import HTTPStatus
from typing import TypeVar

import httpx
from cachetools import FIFOCache
from pydantic import BaseModel, ValidationError

from cbmr import limits
from cbmr.errors import Invalid, PartnerErred, PartnerFailed, PartnerRefused, describe
from cbmr.partners.http.addresses import require_public
from cbmr.partners.http.connection import Response, open_connection
from cbmr.partners.http.connection_pool import ConnectionPool
from cbmr.partners.http.dialing import Connector, Dialer, Resolver, resolve_host
from cbmr.protocol.fields import printable
from cbmr.protocol.signing import Callee

Reply = TypeVar("Reply", bound=BaseModel)

_LONGEST_WAIT = 60
# A seller answers this route without a key, and without its database.
_PROBE_PATH = "/healthz"
_FAILURES = (httpx.InvalidURL, Invalid, OSError, UnicodeError)


class _Problem(BaseModel):
    detail: str


class Transport:
    def __init__(
        self, *, allow_private: bool, connect: Connector = open_connection, resolve: Resolver = resolve_host
    ) -> None:
        self._dialer = Dialer(connect, resolve, allow_private=allow_private)
        self._allow_private = allow_private
        try:
            self._tls = httpx.create_ssl_context()
        except OSError as error:
            file = os.environ.get("SSL_CERT_FILE")
            raise Invalid(f"SSL_CERT_FILE: cannot read certificates from {file}: {error.strerror}") from None
        # Bounded, since a partner may name one address after another.
        self._pools: FIFOCache[str, ConnectionPool] = FIFOCache(4 * limits.PARTNERS)

    async def close(self) -> None:
        for pool in self._pools.values():
            await pool.close()

    def check_address(self, url: str) -> None:
        if not self._allow_private:
            require_public(url)

    async def call(self, callee: Callee, path: str, message: BaseModel, reply: type[Reply], seconds: float) -> Reply:
        body = message.model_dump_json().encode()
        headers = {"content-type": "application/json", "content-length": str(len(body))}
        async with self._bounded(callee.url, seconds) as pool:
            headers |= callee.signer.sign(pool.url + path, body, callee.name)
            response = await pool.request("POST", path, headers, body)
        try:
            return reply.model_validate_json(_body_of(response))
        except ValidationError as error:
            kind = response.headers.get(b"content-type", b"application/json").decode("latin-1")
            cause = describe(error.errors()) if "json" in kind else f"it is {kind}, and not JSON"
            raise PartnerFailed(f"malformed reply: {printable(cause)}") from None

    async def read(self, url: str, path: str, seconds: float) -> bytes:
        """An unsigned GET from a stranger. Its connection is not kept, so that strangers displace no partner's."""
        async with self._bounded(url, seconds, keeps_connections=False) as pool:
            return _body_of(await pool.request("GET", path))

    async def probe(self, url: str, seconds: float) -> float:
        """Opens or renews a connection to that seller, and returns the round trip in seconds."""
        async with self._bounded(url, seconds) as pool:
            response, taken = await pool.probe(_PROBE_PATH)
        # These come from a proxy whose service has stopped or moved. Any other may concern only this route.
        if response.status >= HTTPStatus.BAD_GATEWAY or _is_redirect(response):
            raise _error(response)
        return taken

    def ready(self, url: str, seconds: float) -> int:
        """How many connections to that address are free now, and will still be open after so many seconds."""
        return pool.ready(seconds) if (pool := self._pools.get(url)) else 0

    @asynccontextmanager
    async def _bounded(
        self, url: str, seconds: float, *, keeps_connections: bool = True
    ) -> AsyncIterator[ConnectionPool]:
        """Whatever goes wrong with the network inside this block, or takes too long, is raised as `PartnerFailed`."""
        passing = None
        try:
            self.check_address(url)
            if not keeps_connections:
                pool = passing = ConnectionPool(url, self._tls, self._dialer)
            elif (kept := self._pools.get(url)) is not None:
                pool = kept
            else:
                pool = self._pools[url] = ConnectionPool(url, self._tls, self._dialer)
            async with asyncio.timeout(seconds):
                yield pool
        except TimeoutError:
            raise PartnerFailed(f"no answer within {seconds * 1000:.0f} ms") from None
        except _FAILURES as error:
            raise PartnerFailed(printable(str(error)) or type(error).__name__) from None
        finally:
            if passing is not None:
                await passing.close()


def _body_of(response: Response) -> bytes:
    """Raises unless the call succeeded."""
    if response.status != HTTPStatus.OK:
        raise _error(response)
    return response.body


def _is_redirect(response: Response) -> bool:
    return 300 <= response.status < 400


def _error(response: Response) -> PartnerErred:
    status, wait = response.status, response.headers.get(b"retry-after", b"").strip()[:6]
    if _is_redirect(response):
        return PartnerErred(f"HTTP status {status}: the address redirects, which is not followed", status)
    seconds = min(int(wait), _LONGEST_WAIT) if wait.isdigit() else 0
    try:
        detail = printable(_Problem.model_validate_json(response.body).detail)
    except ValidationError:
        return PartnerErred(f"HTTP status {status}", status, seconds)
    return (PartnerRefused if 400 <= status < 500 and status != 429 else PartnerErred)(detail, status, seconds)
