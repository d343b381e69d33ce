"""Starts the demo's sellers as processes, puts them under contract, and stops them."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from urllib.parse import quote

from cbmr import limits
from cbmr.errors import Conflict, Unavailable
from cbmr.ledger.money import Currency
from cbmr.protocol.items import Item
from cbmr.seller.settings import Settings
from cbmr_client import Client, ClientError

_START_SECONDS = 90
_STOP_SECONDS = 15


@dataclass(frozen=True, slots=True)
class Shop:
    name: str
    url: str
    admin_key: str
    storefront_key: str
    publishable_key: str
    site: str
    items: Sequence[Item]
    client: Client
    process: subprocess.Popen[bytes]
    log: Path

    def require_running(self) -> None:
        if self.process.poll() is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise Unavailable(f"the seller {self.name} has stopped: {last.removeprefix('Error: ')}")


@contextmanager
def running(
    catalogs: Mapping[str, Sequence[Item]],
    sites: Mapping[str, str],
    folder: Path,
    port: int,
    settings: Settings,
    currency: Currency,
) -> Iterator[list[Shop]]:
    with ExitStack() as stack:
        shops: list[Shop] = []
        stack.callback(_stop, shops)
        for offset, (name, items) in enumerate(catalogs.items()):
            shops.append(_start(name, items, sites[name], folder, port + offset, settings))
        for shop in shops:
            _wait_for(shop)
            for start in range(0, len(shop.items), limits.PAGE_ROWS):
                page = [item.model_dump(mode="json") for item in shop.items[start : start + limits.PAGE_ROWS]]
                shop.client.request("POST", "/items", {"items": page})
        _agree(shops, currency)
        yield shops


def _start(name: str, items: Sequence[Item], site: str, folder: Path, port: int, settings: Settings) -> Shop:
    url = f"http://127.0.0.1:{port}"
    admin_key = settings.admin_key or f"demo-admin-{secrets.token_hex(8)}"
    storefront_key = settings.storefront_key or f"demo-storefront-{secrets.token_hex(8)}"
    publishable_key = f"demo-publishable-{name}"
    items = [item.model_copy(update={"url": f"{site}/product?id={quote(item.id, safe='')}"}) for item in items]
    environment = os.environ | {
        "CBMR_DATABASE_URL": f"sqlite:///{folder / name}.db",
        "CBMR_SELLER_ID": name,
        "CBMR_PUBLIC_URL": url,
        "CBMR_ADMIN_KEY": admin_key,
        "CBMR_STOREFRONT_KEY": storefront_key,
        "CBMR_PUBLISHABLE_KEY": publishable_key,
        "CBMR_ALLOWED_ORIGINS": f"{site},{site.replace('127.0.0.1', 'localhost')}",
        "CBMR_ALLOW_PRIVATE_PEERS": "true",
    }
    log = folder / f"{name}.log"
    with log.open("wb") as output:
        # In its own session, Ctrl-C reaches only the demo, which lets the books settle before it stops the sellers.
        process = subprocess.Popen(
            [sys.executable, "-m", "cbmr", "serve", "--port", str(port), "--stop-with-stdin"],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    return Shop(
        name,
        url,
        admin_key,
        storefront_key,
        publishable_key,
        site,
        items,
        Client(url, admin_key, timeout=30, retries=0),
        process,
        log,
    )


def _wait_for(shop: Shop) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        shop.require_running()
        try:
            shop.client.request("GET", "/healthz")
            return
        except ClientError:
            time.sleep(0.1)
    raise Unavailable(f"the seller {shop.name} did not start within {_START_SECONDS} seconds")


def _agree(shops: Sequence[Shop], currency: Currency) -> None:
    sides = [({"percent": "30"}, {"percent": "25"}), ({"percent": "35"}, {"percent": "30"})]
    sides.append(({"fixed": currency.text(300)}, {"percent": "30"}))
    for (one, other), (earn, pay) in zip(combinations(shops, 2), sides, strict=True):
        contracts = one.client.request("GET", "/contracts")["contracts"]
        known = [each for each in contracts if each["partner"] == other.name and each["status"] == "active"]
        if not known:
            terms = {"earn": earn, "pay": pay, "share": ["item", "query", "taste"]}
            invite = one.client.request("POST", "/contracts", terms)["invite"]
            other.client.request("POST", "/contracts/accept", {"invite": invite})
        elif known[0]["url"] != other.url:
            raise Conflict(f"--dir: its sellers know {other.name} at {known[0]['url']}; use the same --port as before")


def _stop(shops: Sequence[Shop]) -> None:
    for shop in shops:
        shop.client.close()
        shop.process.terminate()
    for shop in shops:
        try:
            shop.process.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            shop.process.kill()
            shop.process.wait()
