"""One signed call to a partner, bounded in time and size. Redirects are not followed."""

import asyncio
from typing import NamedTuple, TypeVar

import httpcore
import httpx
from cachetools import FIFOCache
from pydantic import BaseModel, ValidationError

from cbmr import limits
from cbmr.errors import Invalid, PartnerErred, PartnerFailed, PartnerRefused, describe
from cbmr.peers.addresses import PublicOnly, Resolver, require_public, resolve_host
from cbmr.peers.connection_pool import ConnectionPool
from cbmr.peers.signing import Signer
from cbmr.peers.sockets import AsyncioBackend
from cbmr.protocol.fields import printable

Reply = TypeVar("Reply", bound=BaseModel)

_LONGEST_WAIT = 60
_FAILURES = (httpcore.NetworkError, httpcore.ProtocolError, httpx.InvalidURL, Invalid, OSError, UnicodeError)
_HEADERS = {"content-type": "application/json", "accept-encoding": "identity"}


class _Problem(BaseModel):
    detail: str


class Callee(NamedTuple):
    name: str
    url: str
    signer: Signer
    """It signs with the key by which that seller knows us."""


class Transport:
    def __init__(
        self,
        *,
        allow_private: bool,
        backend: httpcore.AsyncNetworkBackend | None = None,
        resolve: Resolver = resolve_host,
    ) -> None:
        backend = backend or AsyncioBackend()
        self._backend = backend if allow_private else PublicOnly(backend, resolve)
        self._allow_private = allow_private
        self._tls = httpx.create_ssl_context()
        # Bounded, since a partner may name one address after another.
        self._pools: FIFOCache[str, ConnectionPool] = FIFOCache(4 * limits.PARTNERS)

    async def close(self) -> None:
        for pool in self._pools.values():
            await pool.close()

    def check_address(self, url: str) -> None:
        if not self._allow_private:
            require_public(url)

    async def call(self, callee: Callee, path: str, message: BaseModel, reply: type[Reply], seconds: float) -> Reply:
        try:
            self.check_address(callee.url)
            async with asyncio.timeout(seconds):
                response, body = await self._post(callee, path, message)
        except TimeoutError:
            raise PartnerFailed(f"no answer within {seconds * 1000:.0f} ms") from None
        except _FAILURES as error:
            raise PartnerFailed(printable(str(error)) or type(error).__name__) from None
        if response.status != 200:
            raise _error(response, body)
        try:
            return reply.model_validate_json(body)
        except ValidationError as error:
            raise PartnerFailed(f"malformed reply: {printable(describe(error.errors()))}") from None

    async def _post(self, callee: Callee, path: str, message: BaseModel) -> tuple[httpcore.Response, bytes]:
        if (pool := self._pools.get(callee.url)) is None:
            pool = self._pools[callee.url] = ConnectionPool(callee.url, self._tls, self._backend)
        content = message.model_dump_json().encode()
        headers = _HEADERS | callee.signer.sign(pool.url + path, content, callee.name)
        async with pool.post(path, headers, content) as response:
            body = bytearray()
            async for chunk in response.aiter_stream():
                body += chunk
                if len(body) > limits.PARTNER_REPLY_BYTES:
                    raise PartnerFailed(f"the reply is larger than {limits.PARTNER_REPLY_BYTES} bytes")
        return response, bytes(body)


def _error(response: httpcore.Response, body: bytes) -> PartnerErred:
    status, wait = response.status, httpx.Headers(response.headers).get("retry-after", "")[:6]
    seconds = min(int(wait), _LONGEST_WAIT) if wait.isdecimal() else 0
    try:
        detail = printable(_Problem.model_validate_json(body).detail)
    except ValidationError:
        return PartnerErred(f"HTTP status {status}", status, seconds)
    return (PartnerRefused if 400 <= status < 500 and status != 429 else PartnerErred)(detail, status, seconds)
