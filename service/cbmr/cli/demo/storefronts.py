"""Serves a site for each of the demo's sellers."""

import socket
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

import uvicorn

from cbmr.cli.demo.network import DemoShop
from cbmr.cli.demo.site import Site


@contextmanager
def listening(names: Sequence[str], first_port: int) -> Iterator[dict[str, socket.socket]]:
    """Listens on the next ports if they are free, or else on any. Sellers must know their site before they start."""
    with ExitStack() as stack:
        found = {}
        for port, name in enumerate(names, first_port):
            try:
                listener = socket.create_server(("127.0.0.1", port if port < 2**16 else 0))
            except OSError:
                listener = socket.create_server(("127.0.0.1", 0))
            found[name] = stack.enter_context(listener)
        yield found


@contextmanager
def serving(shops: Sequence[DemoShop], listeners: Mapping[str, socket.socket], currency: str) -> Iterator[None]:
    running = []
    for shop in shops:
        config = uvicorn.Config(
            Site(shop, shops, currency).app(), log_config=None, ws="none", lifespan="off", timeout_graceful_shutdown=1
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listeners[shop.name]],), daemon=True)
        thread.start()
        running.append((server, thread))
    try:
        yield
    finally:
        for server, _ in running:
            server.should_exit = True
        for _, thread in running:
            thread.join(5)
