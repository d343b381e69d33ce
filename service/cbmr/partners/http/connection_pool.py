"""The connections to one address.

httpx's own pool slows quadratically when requests queue in it, and loses a slot for good when a call is cancelled
before its connection opens. A deadline cancels calls at any point, so here each call owns its connection outright.

Opening an HTTPS connection takes several round trips, which a page's deadline seldom allows. So a dial goes on after
the call that began it has given up, and its connection serves the next call.
"""

import asyncio
import time
from collections.abc import Mapping
from ssl import SSLContext

import httpx

from cbmr import __version__
from cbmr.partners.http.connection import Connection, Response
from cbmr.partners.http.dialing import Dialer

# Some firewalls refuse every request that names no user agent.
_HEADERS = f"user-agent: cbmr/{__version__}\r\naccept-encoding: identity\r\n"
# The ends of the list of idle connections
_OLDEST, _NEWEST = 0, -1


class ConnectionPool:
    def __init__(
        self,
        url: str,
        tls: SSLContext,
        dialer: Dialer,
        *,
        most_connections: int = 16,
        idle_seconds: float = 50,
        dial_seconds: float = 10,
    ) -> None:
        """`idle_seconds` is under the minute after which many load balancers close an idle connection."""
        # httpx refuses or escapes whatever could break out of a request's line.
        address = httpx.URL(url)
        self._tls, self._dialer = tls if address.scheme == "https" else None, dialer
        self._host, self._port = address.raw_host.decode(), address.port or (443 if self._tls else 80)
        self._netloc, self._prefix = address.netloc.decode(), address.raw_path.decode().rstrip("/")
        self._turn, self._dial_turn = asyncio.Semaphore(most_connections), asyncio.Semaphore(most_connections)
        self._idle_seconds, self._dial_seconds = idle_seconds, dial_seconds
        self._idle: list[Connection] = []
        self._dials: set[asyncio.Task[Connection]] = set()
        self.url = f"{address.scheme}://{self._netloc}{self._prefix}"
        """The address in the spelling that is signed."""

    async def close(self) -> None:
        for dial in self._dials:
            dial.cancel()
        await asyncio.gather(*self._dials, return_exceptions=True)
        while self._idle:
            self._idle.pop().close()

    async def request(self, method: str, path: str, headers: Mapping[str, str] = {}, body: bytes = b"") -> Response:
        """The path and the headers are sent as they are, so they must hold nothing that a user or a partner wrote."""
        async with self._turn:
            connection = self._take_idle(_NEWEST) or await self._dial_for_whoever_needs_it()
            return await self._exchange(connection, self._head(method, path, headers) + body)

    def ready(self, seconds: float = 0) -> int:
        """How many connections are free now, and will still be open after so many seconds."""
        return sum(self._lasts(connection, seconds) for connection in self._idle)

    async def probe(self, path: str) -> tuple[Response, float]:
        """Asks for `path`, and returns the response with the seconds that it took.

        It renews the connection that has been idle longest. It opens another rather than take the last free one.
        """
        while self._idle and not self._lasts(self._idle[0]):
            self._idle.pop(0).close()
        connection = (self._take_idle(_OLDEST) if self.ready() > 1 else None) or await self._dial()
        started = time.monotonic()
        return await self._exchange(connection, self._head("GET", path, {})), time.monotonic() - started

    def _head(self, method: str, path: str, headers: Mapping[str, str]) -> bytes:
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{method} {self._prefix}{path} HTTP/1.1\r\nhost: {self._netloc}\r\n{_HEADERS}{lines}\r\n".encode()

    async def _exchange(self, connection: Connection, request: bytes) -> Response:
        response = await connection.exchange(request)
        if connection.is_open:
            self._idle.append(connection)
        return response

    def _lasts(self, connection: Connection, seconds: float = 0) -> bool:
        return connection.is_open and connection.last_used + self._idle_seconds > time.monotonic() + seconds

    def _take_idle(self, end: int) -> Connection | None:
        while self._idle:
            if self._lasts(connection := self._idle.pop(end)):
                return connection
            connection.close()
        return None

    async def _dial_for_whoever_needs_it(self) -> Connection:
        """If the caller is cancelled, the dial goes on, and its connection joins the idle ones."""
        await self._dial_turn.acquire()
        self._dials.add(dial := asyncio.create_task(self._dial()))
        dial.add_done_callback(self._dials.discard)
        dial.add_done_callback(lambda _: self._dial_turn.release())
        try:
            await asyncio.wait([dial])
        except asyncio.CancelledError:
            dial.add_done_callback(self._keep)
            raise
        return dial.result()

    def _keep(self, dial: asyncio.Task[Connection]) -> None:
        if not dial.cancelled() and dial.exception() is None:
            self._idle.append(dial.result())

    async def _dial(self) -> Connection:
        async with asyncio.timeout(self._dial_seconds):
            connection = await self._dialer.dial(self._host, self._port)
            if self._tls is not None:
                await connection.start_tls(self._tls, self._host)
        return connection
