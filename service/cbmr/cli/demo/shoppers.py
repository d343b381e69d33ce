"""Simulated shoppers. What they buy depends on the item that they view and on their taste."""

import random
import re
import uuid
import zlib
from collections.abc import Sequence

from joserfc.jwk import ECKey

from cbmr.cli.demo.network import DemoShop
from cbmr.peers.sealing import unseal
from cbmr.protocol.regulation import VOUCH_PATH
from cbmr_client import Client

TASTES = ("classic", "adventurous", "gift")

_CLAIM_TOO = 0.2
_REFUND = 0.05


def _words(title: str | None) -> set[str]:
    return set(re.findall(r"\w{4,}", (title or "").casefold()))


def _chance(viewed: str | None, taste: str, title: str | None) -> float:
    related = bool(_words(viewed) & _words(title))
    liked = zlib.crc32(f"{taste} {title}".encode()) % 6 == 0
    return 0.01 + 0.25 * related + 0.15 * liked


class Shoppers:
    def __init__(self, shops: Sequence[DemoShop], regulator: Client | None) -> None:
        self._regulator = regulator
        self._shops = {shop.name: shop for shop in shops}
        self._random = random.Random()
        self.visits = dict.fromkeys(self._shops, 0)
        self.slots = dict.fromkeys(self._shops, 0)
        self.partner_slots = dict.fromkeys(self._shops, 0)

    def visit(self) -> None:
        shop = self._random.choice(list(self._shops.values()))
        viewed, taste = self._random.choice(shop.items), self._random.choice(TASTES)
        key, vouched = ECKey.generate_key("P-256"), None
        if self._regulator is not None:
            vouched = self._regulator.request("POST", VOUCH_PATH, key.as_dict(private=False))["shopper_key"]
        slate = shop.client.recommend(
            item=viewed.id, features={"taste": taste}, user_id=self._random.randrange(10**6), shopper_key=vouched
        )["items"]
        self.visits[shop.name] += 1
        self.slots[shop.name] += len(slate)
        self.partner_slots[shop.name] += sum(shown["seller"] != shop.name for shown in slate)
        for shown in slate:
            title = unseal(shown["sealed"], key)["title"] if "sealed" in shown else shown["title"]
            if shown["seller"] in self._shops and self._random.random() < _chance(viewed.title, taste, title):
                self._buy(shop, self._shops[shown["seller"]], shown["ref"])

    def _buy(self, showing: DemoShop, owner: DemoShop, ref: str) -> None:
        order, line = uuid.uuid4().hex[:10].upper(), [{"ref": ref}]
        showing.client.feedback("click", line)
        owner.client.feedback("purchase", line, order_id=order)
        if showing is not owner and self._random.random() < _CLAIM_TOO:
            showing.client.feedback("purchase", line, order_id=order)
        if self._random.random() < _REFUND:
            owner.client.feedback("refund", line, order_id=order)
