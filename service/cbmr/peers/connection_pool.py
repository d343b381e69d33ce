"""The connections to one address.

httpx's own pool slows quadratically when requests queue in it, and loses a place for good when a call is cancelled
before its connection opens. A deadline cancels calls at any point, so here each call owns its connection outright.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from ssl import SSLContext

import httpcore
import httpx


class ConnectionPool:
    def __init__(
        self,
        url: str,
        tls: SSLContext,
        network: httpcore.AsyncNetworkBackend,
        *,
        most_connections: int = 16,
        idle_seconds: float = 4,
    ) -> None:
        """`idle_seconds` is just under the five after which uvicorn closes its end."""
        address = httpx.URL(url)
        self._origin = httpcore.Origin(
            address.raw_scheme, address.raw_host, address.port or (443 if address.scheme == "https" else 80)
        )
        self._host, self._prefix = address.netloc, address.raw_path.rstrip(b"/")
        self._tls, self._network = tls, network
        self._turn = asyncio.Semaphore(most_connections)
        self._idle_seconds = idle_seconds
        self._idle: list[httpcore.AsyncHTTPConnection] = []
        self.url = f"{address.scheme}://{self._host.decode()}{self._prefix.decode()}"
        """The address in the spelling that is signed."""

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().aclose()

    @asynccontextmanager
    async def post(self, path: str, headers: dict[str, str], body: bytes) -> AsyncIterator[httpcore.Response]:
        origin = self._origin
        url = httpcore.URL(
            scheme=origin.scheme, host=origin.host, port=origin.port, target=self._prefix + path.encode()
        )
        framing = [(b"host", self._host), (b"content-length", b"%d" % len(body))]
        request = httpcore.Request("POST", url, headers=[*framing, *headers.items()], content=body)
        async with self._turn:
            connection = await self._connection()
            try:
                response = await connection.handle_async_request(request)
                yield response
                await response.aclose()
            except BaseException:
                await connection.aclose()
                raise
            if connection.is_available():
                self._idle.append(connection)

    async def _connection(self) -> httpcore.AsyncHTTPConnection:
        while self._idle:
            if not (connection := self._idle.pop()).has_expired():
                return connection
            await connection.aclose()
        return httpcore.AsyncHTTPConnection(
            self._origin, ssl_context=self._tls, keepalive_expiry=self._idle_seconds, network_backend=self._network
        )
