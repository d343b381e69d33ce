"""A world made from real orders. It measures prediction, not persuasion: an item sells only if it was bought anyway.

Each order with two or more of the kept items is one visit. The shopper views one of them, at that item's seller, and
buys one unit of each shown item that is in the rest of the order.

Each item has its median price. Cancellations, returns, free lines, and postage or fee codes are left out and counted.
Partners fill at most half of the slots, unless `partner_share` is set.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from cbmr.errors import Invalid
from cbmr.evaluation.simulation.network import Shown, SimulatedNetwork
from cbmr.evaluation.simulation.scenarios import full_mesh
from cbmr.files.orders.reader import OrderLine
from cbmr.learning.parameters import Parameters, Tuning
from cbmr.learning.policy import Policy
from cbmr.learning.registry import make_policy
from cbmr.learning.shelf import Product
from cbmr.protocol.context import Context
from cbmr.protocol.offers import Rate


class Basket(NamedTuple):
    at: int
    item_ids: Sequence[str]
    customer: str = ""


@dataclass(frozen=True, slots=True)
class Baskets:
    products: list[Product]
    """Those in most orders first."""
    baskets: list[Basket]

    @classmethod
    def of(cls, lines: Sequence[OrderLine], most_items: int) -> "Baskets":
        orders: dict[str, dict[str, None]] = defaultdict(dict)
        firsts: dict[str, OrderLine] = {}
        by_item = defaultdict(list)
        for line in lines:
            orders[line.order_id][line.item_id] = None
            firsts.setdefault(line.order_id, line)
            by_item[line.item_id].append(line)
        counts = Counter(item_id for items in orders.values() for item_id in items)
        products = [
            Product(
                item_id,
                median_low(line.price for line in by_item[item_id]),
                Counter(line.title for line in by_item[item_id]).most_common(1)[0][0],
            )
            for item_id, _ in counts.most_common(most_items)
        ]
        kept = {product.id for product in products}
        every = (
            Basket(firsts[order].at, [item for item in items if item in kept], firsts[order].customer)
            for order, items in orders.items()
        )
        baskets = sorted((basket for basket in every if len(basket.item_ids) >= 2), key=lambda basket: basket.at)
        if not baskets:
            raise Invalid("no order holds two or more of the kept items, so there is nothing to recommend")
        return cls(products, baskets)

    def parameters(self, settings: Mapping[str, Any]) -> Parameters:
        return Tuning.model_validate({"horizon": max(len(self.baskets), 2), **settings})

    def visits(self, seed: int) -> Iterator[tuple[Basket, str]]:
        """Each basket with the item that its shopper views."""
        rng = np.random.default_rng([seed, 1])
        for basket in self.baskets:
            yield basket, basket.item_ids[int(rng.integers(len(basket.item_ids)))]


class Earnings(NamedTuple):
    """What a run earned, in minor units per visit to any seller."""

    revenue: float
    """What shoppers paid for recommended items."""
    storefronts: float
    """What sellers earned from their own shoppers: own sales and commissions."""
    by_seller: list[float]
    """What each seller kept, with its sales through partners."""
    second_half: float
    """The revenue of the later half of the visits alone."""
    partner_slots: float
    """The share of the slots that held a partner's item."""
    top_five_share: float
    """The share of the pages that held any of the five items that were shown most."""
    calls: float
    """To partners, for each visit."""


class Trade(NamedTuple):
    sellers: int = 1
    commission: Rate | None = None
    """Without it, each seller works alone."""
    slots: int = 4
    whole_orders: bool = False
    """Whether each seller is told all of its own items in every order, and not only what sold from slates."""
    customers: bool = False
    """Whether requests and orders carry the customer's id, where the file has one."""
    visits_without_order: int = 0
    """How many shoppers view a random item and buy nothing, before each visit that ends in an order."""
    report_delay_ms: int = 0
    reciprocal: bool = False
    free_riders: Collection[int] = ()
    """The sellers, counted from 0, that sign reciprocal contracts and return no favour."""
    catalogs: Sequence[Sequence[Product]] | None = None
    """Each seller's items. Without it they are dealt in turn, from the best seller down."""
    variety: float = 0.0
    share_demand: bool = False
    inflaters: Collection[int] = ()
    """The sellers, counted from 0, that tell ten times the true demand."""


def shuffled(products: Sequence[Product], seed: int) -> list[Product]:
    """Ties break by place in the catalog, so its order must not give away what will sell."""
    return [products[place] for place in np.random.default_rng([seed, 4]).permutation(len(products)).tolist()]


def run(
    world: Baskets,
    trade: Trade,
    settings: Mapping[str, Any],
    seed: int,
    new_policy: Callable[[Parameters], Policy] = make_policy,
) -> Earnings:
    names = [str(number + 1) for number in range(trade.sellers)]
    dealt = trade.catalogs or [world.products[number :: trade.sellers] for number in range(trade.sellers)]
    catalogs = {name: shuffled(products, seed) for name, products in zip(names, dealt, strict=True)}
    owners = {product.id: name for name, products in catalogs.items() for product in products}
    links = [] if trade.commission is None else full_mesh(names, trade.commission)
    if trade.reciprocal:
        willing = [name for number, name in enumerate(names) if number not in trade.free_riders]
        links = [link._replace(favoured_by=willing) for link in links]
    if trade.share_demand:
        inflaters = [names[number] for number in trade.inflaters]
        links = [link._replace(share_demand=True, inflated_by=inflaters) for link in links]
    network = SimulatedNetwork(catalogs, links, world.parameters(settings), seed, new_policy)
    storefronts, slots, partner_slots, revenues = 0, 0, 0, []
    kept = dict.fromkeys(names, 0)
    pages: list[set[str]] = []
    unreported: deque[tuple[Basket, list[Shown]]] = deque()
    shopper_rng = np.random.default_rng([seed, 2])

    def view(item_id: str, user_id: str | None = None) -> list[Shown]:
        context = Context.model_construct(item=item_id, query=None, features={})
        return network.recommend(owners[item_id], context, trade.slots, user_id, trade.variety)

    def report(basket: Basket, bought: list[Shown]) -> None:
        for shown in bought:
            network.buy(shown)
        told = basket.item_ids if trade.whole_orders else [shown.item_id for shown in bought]
        for name in names:
            own = [item_id for item_id in told if owners[item_id] == name]
            customer = (trade.customers and basket.customer) or None
            network.order(name, own, whole=trade.whole_orders, at=basket.at, user_id=customer)

    for basket, viewed in world.visits(seed):
        for place in shopper_rng.integers(len(world.products), size=trade.visits_without_order).tolist():
            view(world.products[place].id)
        slate = view(viewed, (trade.customers and basket.customer) or None)
        slots += len(slate)
        pages.append({shown.item_id for shown in slate})
        partner_slots += sum(shown.seller != owners[viewed] for shown in slate)
        bought = [shown for shown in slate if shown.item_id in basket.item_ids]
        revenues.append(sum(shown.price for shown in bought))
        for shown in bought:
            earnings = shown.earnings()
            storefronts += earnings[0]
            for (seller, _), earned in zip(shown.traces, earnings, strict=True):
                kept[seller.name] += earned
        unreported.append((basket, bought))
        while unreported and unreported[0][0].at + trade.report_delay_ms <= basket.at:
            report(*unreported.popleft())
        network.commit(basket.at)
    visits, later = len(revenues), revenues[len(revenues) // 2 :]
    by_seller = [earned / visits for earned in kept.values()]
    top_five_share = dict(Counter(item_id for page in pages for item_id in page).most_common(5))
    return Earnings(
        sum(revenues) / visits,
        storefronts / visits,
        by_seller,
        sum(later) / len(later),
        partner_slots / max(slots, 1),
        sum(not page.isdisjoint(top_five_share) for page in pages) / visits,
        network.calls / visits,
    )
