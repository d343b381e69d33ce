"""One signed call to a partner, bounded in time and size. Redirects are not followed."""

import asyncio
from typing import NamedTuple, TypeVar

import httpcore
import httpx
from pydantic import BaseModel, ValidationError

from cbmr import limits
from cbmr.errors import Invalid, PartnerErred, PartnerFailed, PartnerRefused, describe
from cbmr.peers.addresses import PublicOnly, require_public
from cbmr.peers.signing import Signer
from cbmr.protocol.fields import printable

Reply = TypeVar("Reply", bound=BaseModel)

# httpx's pool slows quadratically when requests queue in it, so they queue at a semaphore instead.
_CONNECTIONS = 16
_LONGEST_WAIT = 60
_HEADERS = {"content-type": "application/json", "accept-encoding": "identity"}


class _Problem(BaseModel):
    detail: str


class Callee(NamedTuple):
    name: str
    url: str
    signer: Signer
    """With the key by which it knows us."""


class Peers:
    def __init__(self, *, allow_private: bool) -> None:
        self._allow_private = allow_private
        self._tls = httpx.create_ssl_context()
        self._lanes: dict[str, tuple[httpx.AsyncHTTPTransport, asyncio.Semaphore]] = {}

    async def close(self) -> None:
        for transport, _ in self._lanes.values():
            await transport.aclose()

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
        except (httpx.HTTPError, httpx.InvalidURL, Invalid, OSError, UnicodeError) as error:
            raise PartnerFailed(printable(str(error)) or type(error).__name__) from None
        if response.status_code != 200:
            raise _error(response, body)
        try:
            return reply.model_validate_json(body)
        except ValidationError as error:
            raise PartnerFailed(f"malformed reply: {printable(describe(error.errors()))}") from None

    async def _post(self, callee: Callee, path: str, message: BaseModel) -> tuple[httpx.Response, bytes]:
        url = callee.url
        transport, turn = self._lanes.get(url) or self._new_lane(url)
        async with turn:
            request = httpx.Request("POST", url + path, content=message.model_dump_json(), headers=_HEADERS)
            callee.signer.sign(request, callee.name)
            response = await transport.handle_async_request(request)
            try:
                body = bytearray()
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) > limits.PARTNER_REPLY_BYTES:
                        raise PartnerFailed(f"the reply is larger than {limits.PARTNER_REPLY_BYTES} bytes")
                return response, bytes(body)
            finally:
                await response.aclose()

    def _new_lane(self, url: str) -> tuple[httpx.AsyncHTTPTransport, asyncio.Semaphore]:
        transport = httpx.AsyncHTTPTransport(verify=self._tls)
        network = httpcore.AnyIOBackend()
        # httpx has no public way to choose how its pool dials.
        transport._pool = httpcore.AsyncConnectionPool(
            ssl_context=self._tls,
            max_connections=_CONNECTIONS,
            keepalive_expiry=4,
            network_backend=network if self._allow_private else PublicOnly(network),
        )
        if len(self._lanes) >= 4 * limits.PARTNERS:
            # A partner may name one address after another.
            del self._lanes[next(iter(self._lanes))]
        lane = self._lanes[url] = (transport, asyncio.Semaphore(_CONNECTIONS))
        return lane


def _error(response: httpx.Response, body: bytes) -> PartnerErred:
    status, wait = response.status_code, response.headers.get("retry-after", "")[:6]
    seconds = min(int(wait), _LONGEST_WAIT) if wait.isdecimal() else 0
    try:
        detail = printable(_Problem.model_validate_json(body).detail)
    except ValidationError:
        return PartnerErred(f"HTTP status {status}", status, seconds)
    return (PartnerRefused if 400 <= status < 500 and status != 429 else PartnerErred)(detail, status, seconds)
