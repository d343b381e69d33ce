import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
]


# Playwright runs an event loop on this thread, so it must be gone before other tests start theirs.
@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=30_000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=_OFFLINE) as launched,
    ):
        yield launched


@pytest.fixture
def page(browser):
    """It fails the test on a script's error, a dialog, or a request that would leave this machine."""
    faults = []
    with browser.new_context() as context:
        context.route(
            lambda url: not url.startswith("http://127.0.0.1:"),
            lambda route: faults.append(route.request.url) or route.abort(),
        )
        opened = context.new_page()
        opened.on("pageerror", lambda error: faults.append(error))
        opened.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        yield opened
    assert faults == []


@pytest.fixture
def site():
    """A shop's site, which gives `html` for any path."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(f'<!doctype html><html lang="en">{server.html}'.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
