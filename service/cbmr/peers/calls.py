"""One signed call to a partner, bounded in time and size. Redirects are not followed."""

import asyncio
from typing import TypeVar

import httpcore
import httpx
from pydantic import BaseModel, ValidationError

from cbmr import limits
from cbmr.errors import Invalid, PartnerFailed, PartnerRefused, describe
from cbmr.peers.addresses import PublicOnly, require_public
from cbmr.peers.signing import Signer
from cbmr.protocol.fields import printable

Reply = TypeVar("Reply", bound=BaseModel)

# httpx's pool slows quadratically when requests queue in it, so they queue at a semaphore instead.
_CONNECTIONS = 16
_HEADERS = {"content-type": "application/json", "accept-encoding": "identity"}


class _Problem(BaseModel):
    detail: str


class Peers:
    def __init__(self, signer: Signer, *, allow_private: bool) -> None:
        self._signer = signer
        self._allow_private = allow_private
        self._tls = httpx.create_ssl_context()
        self._lanes: dict[str, tuple[httpx.AsyncHTTPTransport, asyncio.Semaphore]] = {}

    async def close(self) -> None:
        for transport, _ in self._lanes.values():
            await transport.aclose()

    def check_address(self, url: str) -> None:
        if not self._allow_private:
            require_public(url)

    async def call(self, url: str, path: str, message: BaseModel, reply: type[Reply], seconds: float) -> Reply:
        try:
            self.check_address(url)
            async with asyncio.timeout(seconds):
                status, body = await self._post(url, path, message)
        except TimeoutError:
            raise PartnerFailed(f"no answer within {seconds * 1000:.0f} ms") from None
        except (httpx.HTTPError, httpx.InvalidURL, Invalid, OSError, UnicodeError) as error:
            raise PartnerFailed(printable(str(error)) or type(error).__name__) from None
        if status != 200:
            try:
                detail = printable(_Problem.model_validate_json(body).detail)
            except ValidationError:
                raise PartnerFailed(f"HTTP status {status}") from None
            raise PartnerRefused(detail, status) if 400 <= status < 500 else PartnerFailed(detail)
        try:
            return reply.model_validate_json(body)
        except ValidationError as error:
            raise PartnerFailed(f"malformed reply: {printable(describe(error.errors()))}") from None

    async def _post(self, url: str, path: str, message: BaseModel) -> tuple[int, bytes]:
        transport, turn = self._lanes.get(url) or self._new_lane(url)
        async with turn:
            request = httpx.Request("POST", url + path, content=message.model_dump_json(), headers=_HEADERS)
            self._signer.sign(request)
            response = await transport.handle_async_request(request)
            try:
                body = bytearray()
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) > limits.PARTNER_REPLY_BYTES:
                        raise PartnerFailed(f"the reply is larger than {limits.PARTNER_REPLY_BYTES} bytes")
                return response.status_code, bytes(body)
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
        lane = self._lanes[url] = (transport, asyncio.Semaphore(_CONNECTIONS))
        return lane
