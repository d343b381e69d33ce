"""One demo shop's site, with a cart. It uses the widget and the client as any site would."""

import re
import secrets
import time
from collections import deque
from collections.abc import Sequence
from decimal import Decimal
from itertools import zip_longest
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

import httpx
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route

from cbmr import times
from cbmr.cli.demo.guest import Guest
from cbmr.cli.demo.network import DemoShop
from cbmr.cli.demo.shops import TEMPLATES, picture_of
from cbmr.durations import DAY_MS
from cbmr_client import Client, ClientError

_ITEMS_LISTED, _CART_LINES = 48, 12
_HUES = 150, 15, 330
_BOOKING_SECONDS = 3
_ORDERS_KEPT = 1000
_ORDER_NUMBER = re.compile("WEB-[0-9A-F]{6}")


class Commission(NamedTuple):
    """The commission on one order, as each side's own books have it."""

    partner: DemoShop
    owed: Decimal
    earned: Decimal


class Site:
    def __init__(self, shop: DemoShop, shops: Sequence[DemoShop], currency: str) -> None:
        self._shop, self._shops, self._currency = shop, shops, currency
        self._items = {item.id: item for item in shop.items}
        # Cookies ignore ports, so each shop's needs a name of its own.
        self._cart_cookie, self._order_cookie = f"cart-{shop.name}", f"order-{shop.name}"
        self._guest = Guest(shop.client)
        self._placed = deque[str](maxlen=_ORDERS_KEPT)

    def app(self) -> Starlette:
        routes = [
            Route("/", self._home),
            Route("/product", self._product),
            Route("/picture", self._picture),
            Route("/cart", self._cart),
            Route("/cart", self._change_cart, methods=["POST"]),
            Route("/buy", self._buy, methods=["POST"]),
            Route("/thanks", self._thanks),
            Route("/owner", self._owner),
        ]
        # /owner signs anybody in, so other host names are refused, against DNS rebinding.
        only_here = Middleware(TrustedHostMiddleware, allowed_hosts=["127.0.0.1", "localhost"])
        return Starlette(routes=routes, middleware=[only_here])

    def _page(self, request: Request, view: str, status: int = 200, **values: Any) -> Response:
        text = TEMPLATES.get_template("storefront.html").render(
            view=view,
            shop=self._shop,
            shops=self._shops,
            hue=_HUES[self._shops.index(self._shop)],
            currency=self._currency,
            cart=[self._items[item_id] for item_id in self._lines(request)],
            **values,
        )
        return HTMLResponse(text, status)

    def _lines(self, request: Request) -> dict[str, str]:
        """The products in the cart, each with the ref that brought the shopper to it, or else nothing."""
        stored = parse_qsl(request.cookies.get(self._cart_cookie, ""), keep_blank_values=True)
        return {item_id: ref for item_id, ref in stored if item_id in self._items}

    def _home(self, request: Request) -> Response:
        return self._page(request, "home", listed=self._shop.on_sale[:_ITEMS_LISTED])

    def _product(self, request: Request) -> Response:
        if (item := self._items.get(request.query_params.get("id", ""))) is None:
            return self._page(request, "problem", 404, problem="This shop has no such product.")
        sent_by = request.query_params.get("cbmr_ref") is not None
        return self._page(request, "product", item=item, sent_by=sent_by, visitor=self._guest.visitor_id())

    def _picture(self, request: Request) -> Response:
        picture = picture_of(self._shop.name, request.query_params.get("id", ""))
        return Response(picture, 200 if picture else 404, media_type="image/svg+xml")

    def _cart(self, request: Request) -> Response:
        return self._page(request, "cart", visitor=self._guest.visitor_id())

    async def _change_cart(self, request: Request) -> Response:
        form, lines = await request.form(max_files=0), self._lines(request)
        for added, ref in zip_longest(map(str, form.getlist("id")), form.getlist("cbmr_ref")):
            if added in self._items:
                lines[added] = str(ref or lines.get(added, ""))[:128]
        lines.pop(str(form.get("remove", "")), None)
        if len(lines) > _CART_LINES:
            return self._page(request, "problem", 422, problem=f"The cart holds at most {_CART_LINES} products.")
        response = RedirectResponse("/cart", 303)
        response.set_cookie(self._cart_cookie, urlencode(lines))
        # The order's number is chosen now, so that a double click at the checkout cannot make two orders.
        response.set_cookie(self._order_cookie, f"WEB-{secrets.token_hex(3).upper()}")
        return response

    def _buy(self, request: Request) -> Response:
        lines = [{"item_id": item_id, "ref": ref or None} for item_id, ref in self._lines(request).items()]
        if (order := request.cookies.get(self._order_cookie, "")) not in self._placed:
            if not lines or not _ORDER_NUMBER.fullmatch(order):
                return RedirectResponse("/cart", 303)
            try:
                visitor = self._guest.visitor_id()
                with Client(self._shop.url, self._shop.storefront_key) as client:
                    client.feedback("purchase", lines, order_id=order, event_id=order, visitor_id=visitor)
            except ClientError as error:
                return self._page(request, "problem", 502, problem=error.detail)
            self._placed.append(order)
        response = RedirectResponse(f"/thanks?order={order}", 303)
        response.delete_cookie(self._cart_cookie)
        return response

    def _thanks(self, request: Request) -> Response:
        if (order := request.query_params.get("order", "")) not in self._placed:
            return self._page(request, "problem", 404, problem="This order was not found.")
        commissions, deadline = [], time.monotonic() + _BOOKING_SECONDS
        known = {balance["seller"] for balance in self._shop.client.request("GET", "/ledger/balances")["partners"]}
        for partner in self._shops:
            if partner.name in known and (owed := -_booked(self._shop, partner, order)):
                # The booking takes a moment to reach the partner.
                while (earned := _booked(partner, self._shop, order)) != owed and time.monotonic() < deadline:
                    time.sleep(0.1)
                commissions.append(Commission(partner, owed, earned))
        return self._page(request, "thanks", order=order, commissions=commissions)

    def _owner(self, request: Request) -> Response:
        """Signs in with the admin key, and hands the session to the browser. A cookie holds on every port of a host."""
        form = {"key": self._shop.admin_key}
        session = httpx.post(f"{self._shop.url}/dashboard/sign-in", data=form, trust_env=False).cookies
        page = f"/partner?{request.url.query}" if "name" in request.query_params else ""
        service = httpx.URL(self._shop.url).copy_with(host=request.url.hostname)
        response = RedirectResponse(f"{service}/dashboard{page}", 303)
        for name, token in session.items():
            response.set_cookie(name, token, path="/dashboard", httponly=True)
        return response


def _booked(shop: DemoShop, partner: DemoShop, order: str) -> Decimal:
    """What the order adds to the shop's balance with that partner."""
    query = urlencode({"partner": partner.name, "from": times.to_moment(times.now() - DAY_MS).date()})
    entries = shop.client.request("GET", f"/ledger/statement?{query}")["entries"]
    return sum((Decimal(entry["amount"]) for entry in entries if entry["order_id"] == order), Decimal(0))
