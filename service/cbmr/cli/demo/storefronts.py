"""A small shop's site for each of the demo's sellers. It uses the widget and the client as any site would."""

import secrets
import socket
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from urllib.parse import parse_qs, urlencode

import uvicorn
from jinja2 import Environment, PackageLoader
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from cbmr.cli.demo.network import DemoShop
from cbmr_client import AsyncClient, ClientError

_PAGE = Environment(loader=PackageLoader("cbmr.cli.demo", "."), autoescape=True)
_ITEMS_LISTED = 48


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
    for number in range(len(shops)):
        config = uvicorn.Config(
            _site(shops, number, currency), log_config=None, ws="none", lifespan="off", timeout_graceful_shutdown=1
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listeners[shops[number].name]],), daemon=True)
        thread.start()
        running.append((server, thread))
    try:
        yield
    finally:
        for server, _ in running:
            server.should_exit = True
        for _, thread in running:
            thread.join(5)


def _site(shops: Sequence[DemoShop], number: int, currency: str) -> Starlette:
    shop = shops[number]
    items = {item.id: item for item in shop.items}

    def page(status: int = 200, **values: Any) -> Response:
        known = {"shop": shop, "shops": shops, "hue": (150, 15, 270)[number], "currency": currency}
        return HTMLResponse(_PAGE.get_template("storefront.html").render(known | values), status)

    async def home(request: Request) -> Response:
        return page(listed=[item for item in shop.items if item.available and item.price][:_ITEMS_LISTED])

    async def product(request: Request) -> Response:
        item = items.get(request.query_params.get("id", ""))
        return page(item=item) if item else page(404, problem="This shop has no such item.")

    async def buy(request: Request) -> Response:
        form = {name: values[0] for name, values in parse_qs((await request.body()).decode(errors="replace")).items()}
        order, line = f"WEB-{secrets.token_hex(3).upper()}", {"item_id": form.get("id"), "ref": form.get("cbmr_ref")}
        try:
            async with AsyncClient(shop.url, shop.storefront_key) as client:
                outcome = await client.feedback("purchase", [line], order_id=order, event_id=order)
        except ClientError as error:
            return page(502, problem=error.detail)
        earned = "yes" if line["ref"] and not outcome["ignored"] else ""
        return RedirectResponse(f"/thanks?{urlencode({'order': order, 'id': line['item_id'], 'earned': earned})}", 303)

    async def thanks(request: Request) -> Response:
        query = request.query_params
        return page(order=query.get("order", "?"), bought=items.get(query.get("id", "")), earned=query.get("earned"))

    return Starlette(
        routes=[
            Route("/", home),
            Route("/product", product),
            Route("/buy", buy, methods=["POST"]),
            Route("/thanks", thanks),
        ]
    )
