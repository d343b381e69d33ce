"""Sellers in memory. They decide, ask each other and learn as the service does, without HTTP or a database."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cbmr.learning import lessons, orders
from cbmr.learning.counters import Add, Counters, Ints
from cbmr.learning.lessons import SaleOutcome, Trace
from cbmr.learning.parameters import Parameters
from cbmr.learning.registry import make_policy
from cbmr.learning.requests import FULL_PRICE, PartnerOption, PolicyRequest, Worth
from cbmr.learning.shelf import Shelf
from cbmr.learning.slate import fill
from cbmr.ledger.commission import commission_on, covers_commission
from cbmr.protocol.context import Context
from cbmr.protocol.messages import Totals
from cbmr.protocol.offers import Rate


class Product(NamedTuple):
    id: str
    price: int
    title: str = ""


class Link(NamedTuple):
    """A contract with the same commission both ways, which shares the whole context."""

    one: str
    other: str
    rate: Rate
    relay: bool = False


class Shown(NamedTuple):
    seller: str
    item_id: str
    price: int
    title: str
    trains: str | None
    """The partner that this slot was meant to train."""
    rates: tuple[Rate, ...]
    """The commission of each hop, the showing shop's first."""
    traces: tuple[tuple["_SimulatedSeller", Trace], ...]
    """One for each seller on the path, the showing shop's first."""

    def earnings(self) -> list[int]:
        """What each seller on the path keeps of one unit."""
        sale = Totals.model_construct(quantity=1, paid=self.price, refunded=0)
        passed = [0, *(commission_on(sale, self.rates[: hop + 1]) for hop in range(len(self.rates))), self.price]
        return [passed[hop + 1] - passed[hop] for hop in range(len(self.traces))]


class _SimulatedSeller:
    def __init__(self, name: str, products: Sequence[Product], parameters: Parameters) -> None:
        self.name, self.products = name, products
        self.shelf = Shelf(
            [each.id for each in products], (each.title for each in products), [each.price for each in products]
        )
        self.policy = make_policy(parameters)
        self.counters = Counters(parameters.half_life_days)
        self.links: dict[str, Link] = {}
        self.pending: list[Add] = []
        self.setups: dict[tuple[str, ...], _Setup] = {}


class _Setup(NamedTuple):
    """What depends only on the path that a request took."""

    eligible: Ints
    partners: list[PartnerOption]
    worth: Worth
    rates: tuple[Rate, ...]


class SimulatedNetwork:
    def __init__(
        self, catalogs: Mapping[str, Sequence[Product]], links: Iterable[Link], parameters: Parameters, seed: int
    ) -> None:
        self._shops = {name: _SimulatedSeller(name, products, parameters) for name, products in catalogs.items()}
        for link in links:
            self._shops[link.one].links[link.other] = self._shops[link.other].links[link.one] = link
        self._max_hops = parameters.max_hops
        self._rng = np.random.default_rng([seed, 0])

    def recommend(self, seller: str, context: Context, slots: int) -> list[Shown]:
        slate = self._decide(self._shops[seller], (), context, slots, {})
        for shown in slate:
            for shop, trace in shown.traces:
                shop.pending += lessons.of_showing(trace)
        return slate

    def buy(self, shown: Shown) -> None:
        for (shop, trace), earned in zip(shown.traces, shown.earnings(), strict=True):
            shop.pending += lessons.of_sale(trace, SaleOutcome(), SaleOutcome(1, shown.price, earned))

    def order(self, seller: str, item_ids: Collection[str], *, whole: bool) -> None:
        self._shops[seller].pending += orders.of_order(item_ids, whole=whole)

    def commit(self, now: int) -> None:
        for shop in self._shops.values():
            if shop.pending:
                shop.counters.apply(now, shop.pending)
                shop.pending = []

    def _decide(
        self, shop: _SimulatedSeller, path: tuple[str, ...], context: Context, slots: int, vector: Mapping[str, int]
    ) -> list[Shown]:
        eligible, partners, worth, rates = shop.setups.get(path) or self._set_up(shop, path)
        if not path and (viewed := shop.shelf.places.get(context.item or "")) is not None:
            eligible = eligible[eligible != viewed]
        request = PolicyRequest(shop.shelf, eligible, context, slots, partners, slots, worth, path, vector)
        choice = shop.policy.decide(request, shop.counters, self._rng)
        offers = {}
        for name, count in choice.wanted().items():
            offers[name] = self._decide(
                self._shops[name], (*path, shop.name), context, count, choice.vector(shop.name, name, vector)
            )
        filled = fill(request.shelf, choice, offers)
        traces, adds = choice.teach(filled, frozenset())
        shop.pending += adds
        slate = []
        for (pick, arm, *_), trace in zip(filled, traces, strict=True):
            trains = choice.picks[pick].arm.partner if choice.picks[pick].phase == "train" else None
            if arm.partner is None:
                slate.append(Shown(shop.name, *shop.products[arm.place], trains, rates, ((shop, trace),)))
            else:
                offer = offers[arm.partner][arm.place]
                slate.append(Shown(*offer[:4], trains, offer.rates, ((shop, trace), *offer.traces)))
        return slate

    def _set_up(self, shop: _SimulatedSeller, path: tuple[str, ...]) -> _Setup:
        links = [self._shops[one].links[other] for one, other in zip(path, (*path[1:], shop.name), strict=False)]
        rates = tuple(link.rate for link in links)
        worth = Worth.to_asker(rates[0]) if path else FULL_PRICE
        hops_left = self._max_hops - len(path)
        partners = [
            PartnerOption(name, worth if path else Worth.of(link.rate), link.relay and hops_left > 1)
            for name, link in shop.links.items()
            if name not in path and (not path or (link.relay and links[-1].relay and hops_left > 0))
        ]
        setup = shop.setups[path] = _Setup(
            covers_commission(shop.shelf.prices, rates).nonzero()[0], partners, worth, rates
        )
        return setup
