"""Replies as servers and proxies really send them, byte for byte, from a server on loopback."""

import asyncio
import gc
import tracemalloc
from contextlib import suppress

import pytest
import uvloop

from cbmr import limits
from cbmr.errors import Invalid, PartnerFailed
from cbmr.partners.http.calls import Transport
from cbmr.protocol.messages import Delivery, DeliveryReply
from cbmr.protocol.signing import Callee, Signer, new_private_key

OK = b"HTTP/1.1 200 OK\r\n"
WHOLE = OK + b"Content-Length: 5\r\n\r\nhello"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
CLOSE = None
TOO_LARGE = b"x" * (limits.PARTNER_REPLY_BYTES + 1)


async def serving(parts, calls):
    """Answers each request with these parts. Returns the result of `calls`, and how many connections it took."""
    writers = []

    async def answer(reader, writer):
        writers.append(writer)
        try:
            while await reader.readuntil(b"\r\n\r\n"):
                for part in parts:
                    if part is CLOSE:
                        return
                    writer.write(part)
                    await writer.drain()
                    await asyncio.sleep(0.001)
        except (ConnectionError, asyncio.IncompleteReadError):
            pass
        finally:
            writer.close()

    transport = Transport(allow_private=True)
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        try:
            return await calls(transport, f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"), len(writers)
        finally:
            await transport.close()


def read(transport, url):
    return transport.read(url, "/", 30)


@pytest.fixture(params=[asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
def run(request):
    return request.param


@pytest.mark.parametrize(
    "parts",
    [
        [WHOLE],
        [bytes([byte]) for byte in WHOLE],
        [CHUNKED + b"2\r\nhe\r\n", b"3\r\nllo\r\n0\r\n\r\n"],
        [b"HTTP/1.0 200 OK\r\n\r\nhel", b"lo", CLOSE],
        [b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n", WHOLE],
    ],
    ids=["whole", "byte by byte", "chunked", "ended by closing", "after an interim reply"],
)
def test_every_framing_gives_the_same_body(run, parts):
    assert run(serving(parts, read))[0] == b"hello"


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([CLOSE], "closed before"),
        ([WHOLE[:-1], CLOSE], "closed before"),
        ([CHUNKED + b"5\r\nhello\r\n", CLOSE], "closed before"),
        ([b"SSH-2.0-OpenSSH\r\n"], "not valid HTTP"),
        ([b"HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: other\r\n\r\n"], "not valid HTTP"),
        ([OK + b"\r\n", TOO_LARGE, CLOSE], "larger than"),
        ([OK + b"Padding: ", TOO_LARGE, TOO_LARGE], "larger than"),
    ],
    ids=["nothing", "short", "chunks missing", "no HTTP", "upgrade", "long body", "endless header"],
)
def test_a_reply_that_is_broken_or_too_large_names_its_cause(run, parts, cause):
    with pytest.raises(PartnerFailed, match=cause):
        run(serving(parts, read))


@pytest.mark.parametrize(
    ("parts", "connections"),
    [
        ([WHOLE], 2),
        ([OK + b"Connection: close\r\nContent-Length: 0\r\n\r\n"], 4),
        ([WHOLE + WHOLE], 4),
        ([WHOLE, b"HTTP/1.1 408 Request Timeout\r\nContent-Length: 0\r\n\r\n"], 4),
    ],
    ids=["kept", "asked to close", "two replies", "a reply that nobody asked for"],
)
def test_a_connection_is_used_again_only_after_exactly_one_reply(run, parts, connections):
    """A probe leaves one connection free, so four of them need two."""

    async def probe_four_times(transport, url):
        for _ in range(4):
            await transport.probe(url, 30)
            async with asyncio.timeout(30):
                while connections == 4 and transport.ready(url, 0):  # noqa: ASYNC110
                    await asyncio.sleep(0.001)

    assert run(serving(parts, probe_four_times))[1] == connections


@pytest.mark.parametrize("body", [TOO_LARGE[1:], TOO_LARGE], ids=["accepted", "refused"])
def test_large_replies_leave_no_garbage_behind(run, body):
    async def growth(transport, url):
        before, _ = tracemalloc.get_traced_memory()
        for _ in range(30):
            with suppress(PartnerFailed):
                await read(transport, url)
        return tracemalloc.get_traced_memory()[0] - before

    gc.disable()
    tracemalloc.start()
    try:
        assert run(serving([OK + b"Content-Length: %d\r\n\r\n" % len(body), body], growth))[0] < 5 * len(body)
    finally:
        tracemalloc.stop()
        gc.enable()


def probe(transport, url):
    return transport.probe(url, 30)


@pytest.mark.parametrize(("status", "cause"), [(502, "HTTP status 502"), (521, "status 521"), (301, "redirects")])
def test_a_proxy_whose_service_has_stopped_or_moved_fails_the_probe(status, cause):
    with pytest.raises(PartnerFailed, match=cause):
        asyncio.run(serving([b"HTTP/1.1 %d Proxy\r\nContent-Length: 6\r\n\r\n<html>" % status], probe))


def test_a_proxy_that_hides_only_the_health_route_passes_the_probe():
    assert asyncio.run(serving([b"HTTP/1.1 404 Not Found\r\nContent-Length: 0\r\n\r\n"], probe))[0] > 0


def test_a_web_page_in_place_of_a_reply_is_named_as_one():
    def call(transport, url):
        callee = Callee("teas", url, Signer(new_private_key()))
        return transport.call(callee, "/peer-messages", Delivery(messages=[]), DeliveryReply, 30)

    with pytest.raises(PartnerFailed, match="it is text/html, and not JSON"):
        asyncio.run(serving([OK + b"Content-Type: text/html\r\nContent-Length: 6\r\n\r\n<html>"], call))


@pytest.mark.parametrize("content", [None, "no certificate"])
def test_a_file_of_certificates_that_cannot_be_read_is_named(monkeypatch, tmp_path, content):
    file = tmp_path / "trusted.pem"
    if content is not None:
        file.write_text(content)
    monkeypatch.setenv("SSL_CERT_FILE", str(file))
    with pytest.raises(Invalid, match=r"SSL_CERT_FILE: cannot read certificates from .*trusted\.pem"):
        Transport(allow_private=True)
