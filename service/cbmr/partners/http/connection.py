"""One HTTP/1.1 connection, which carries one call at a time.

httptools parses the replies, as it does the service's own requests. A client that parses in Python, such as httpx,
would make a slate that asks a partner a fifth slower.
"""

import asyncio
import time
from ssl import SSLContext
from typing import NamedTuple, cast

from httptools import HttpParserError, HttpParserUpgrade, HttpResponseParser

from cbmr import limits
from cbmr.errors import PartnerFailed

# For the status line, the headers and the sizes of chunks.
_FRAMING_BYTES = 100 * 1024


class Response(NamedTuple):
    status: int
    headers: dict[bytes, bytes]
    """Their names are in lower case."""
    body: bytes


class _Reply:
    """Gathers a response from the parser's callbacks."""

    def __init__(self) -> None:
        self.response: asyncio.Future[Response] = asyncio.get_running_loop().create_future()
        self.keeps_connection = False
        self._parser = HttpResponseParser(self)
        self._status, self._received = 0, 0
        self._headers: dict[bytes, bytes] = {}
        self._body = bytearray()

    def take(self, data: bytes) -> None:
        self._received += len(data)
        try:
            self._parser.feed_data(data)
        except (HttpParserError, HttpParserUpgrade):
            self._fail("the reply is not valid HTTP")
        if self._received > limits.PARTNER_REPLY_BYTES + _FRAMING_BYTES:
            self._fail_as_too_large()

    def take_end(self) -> None:
        """A body without a stated length ends with its connection."""
        if self._status and not {b"content-length", b"transfer-encoding"} & self._headers.keys():
            self.on_message_complete()
        self._fail("the connection was closed before the reply was complete")

    def discard(self) -> None:
        """It and its parser refer to each other, and the service seldom collects such garbage."""
        del self._parser, self._body, self._headers

    def on_message_begin(self) -> None:
        self._status, self._headers, self.keeps_connection = 0, {}, False

    def on_header(self, name: bytes, value: bytes) -> None:
        self._headers[name.lower()] = value

    def on_headers_complete(self) -> None:
        self._status = self._parser.get_status_code()

    def on_body(self, part: bytes) -> None:
        self._body += part
        if len(self._body) > limits.PARTNER_REPLY_BYTES:
            self._fail_as_too_large()

    def on_message_complete(self) -> None:
        # A status below 200 only announces the real one.
        if self._status >= 200 and not self.response.done():
            self.keeps_connection = self._parser.should_keep_alive()
            self.response.set_result(Response(self._status, self._headers, bytes(self._body)))

    def _fail_as_too_large(self) -> None:
        self._fail(f"the reply is larger than {limits.PARTNER_REPLY_BYTES} bytes")

    def _fail(self, cause: str) -> None:
        self.keeps_connection = False
        if not self.response.done():
            self.response.set_exception(PartnerFailed(cause))


class Connection(asyncio.Protocol):
    """It closes itself after anything but a whole reply, so that no call can get what was meant for another."""

    _transport: asyncio.Transport

    def __init__(self) -> None:
        self.is_open, self.last_used = True, time.monotonic()
        self._reply: _Reply | None = None

    async def start_tls(self, context: SSLContext, host: str) -> None:
        try:
            secured = await asyncio.get_running_loop().start_tls(self._transport, self, context, server_hostname=host)
        except BaseException:
            self.close()
            raise
        # It is None if the other end has closed the connection meanwhile.
        self._transport = secured or self._transport

    async def exchange(self, request: bytes) -> Response:
        """Takes the whole request, with its first line and headers."""
        if not self.is_open:
            raise PartnerFailed("the connection was closed")
        self._reply = reply = _Reply()
        try:
            self._transport.write(request)
            return await reply.response
        finally:
            self._reply, self.last_used = None, time.monotonic()
            reply.discard()
            if not reply.keeps_connection:
                self.close()

    def close(self) -> None:
        self.is_open = False
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self._reply is None or self._reply.response.done():
            self.close()
        else:
            self._reply.take(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_open = False
        if self._reply is not None:
            self._reply.take_end()


async def open_connection(address: str, port: int) -> Connection:
    try:
        _, connection = await asyncio.get_running_loop().create_connection(Connection, address, port)
    except OSError as error:
        raise PartnerFailed(f"cannot connect: {error}") from error
    return connection
