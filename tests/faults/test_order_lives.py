"""An order told by any mix of sources, in any order, late, repeatedly and across a restore, earns what it should.

`CBMR_TEST_LIVES=10000` tries that many, and a third as many under the scope `order`.
"""

import os
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from benchmarks.faults.model import Shown
from benchmarks.faults.schedule import Schedule
from benchmarks.faults.sellers import START, Network
from cbmr.books.queries import postings
from cbmr.files.orders.reader import PastOrder
from cbmr.money.amounts import Currency
from cbmr.orders.queries import orders
from cbmr.orders.shop_order import OrderChange
from cbmr.protocol.items import StoredItem
from cbmr.shops.interface import Delivery
from cbmr.shops.order_records import Arrived, ShopOrders
from cbmr.shops.registry import PLATFORMS
from cbmr.store.worker.catalog import Catalog
from cbmr.storefront.feedback.purchases_and_refunds import OrderSettings
from cbmr.storefront.feedback.schemas import Event
from cbmr.storefront.feedback.service import record_event
from cbmr.storefront.past_orders.service import learn_past_orders
from tests.support import order_lives, whole_order_lives
from tests.support.order_lives import DAY_MS, ITEM, LIST_PRICE, MUG

SHOWER, OWNER = "a", "b"
REF = f"{START:012x}{0:015x}f{0:022x}"
SETTINGS = OrderSettings(Currency.named("USD"))
PRICES = {ITEM: LIST_PRICE, MUG: 500, whole_order_lives.JUG: 3_000}
CATALOG = Catalog(0, {}).updated(1, [StoredItem(id, None, PRICES[id], None, None, None, True, []) for id in PRICES])


class Told(NamedTuple):
    seller: str
    source: str
    at: int
    content: object

    def job(self, tx):
        if self.source == "file":
            learn_past_orders(tx, [PastOrder("#2", self.at, frozenset(self.content))], SETTINGS.half_life_days)
        elif self.source == "feedback":
            record_event(tx, CATALOG, SETTINGS, Event(**self.content))
        else:
            platform, source = self.source.split()
            read = (PLATFORMS[platform].read(Delivery(*sent), SETTINGS.currency, None) for sent in self.content)
            arrived = [
                Arrived(change, source) for changes in read for change in changes if isinstance(change, OrderChange)
            ]
            ShopOrders(tx, platform, CATALOG, SETTINGS).apply(arrived)


class Restore(NamedTuple):
    """Whether the owner is backed up and then restored, and before which of the reports."""

    saved_at: int
    restored_at: int
    happens: bool
    reconciles_at_once: bool

    @classmethod
    def drawn(cls, data, told):
        places = st.integers(0, len(told))
        return cls(*sorted(data.draw(st.tuples(places, places))), data.draw(st.booleans()), data.draw(st.booleans()))

    def interrupting(self, told, schedule, owner, reconcile):
        """Yields each report with its place. The backup and the restore may also come after the last."""
        for place in range(len(told) + 1):
            if self.happens and place == self.saved_at:
                owner.save("backup")
            if self.happens and place == self.restored_at:
                schedule.drain()
                owner.restore("backup")
                if self.reconciles_at_once:
                    reconcile()
            if place < len(told):
                yield place, told[place]

    def undoes(self, place):
        return self.happens and self.saved_at <= place < self.restored_at


@st.composite
def tellings(draw):
    """The order's last state, and all that is told of it, in the order of arrival."""
    platform = draw(st.sampled_from([None, "woocommerce", "shopify"]))
    steps = {"steps": ("returned", "cancelled")} if platform == "shopify" else {}
    life, with_mug = draw(order_lives.lives(START + 60_000, **steps)), draw(st.booleans())
    by_storefront = draw(st.booleans()) if platform else draw(st.integers(0, 4)) > 0
    told = []
    if by_storefront:
        # The shop's word outranks the storefront's, which may therefore stop at any step.
        known = life[: draw(st.integers(1, len(life)))] if platform else life
        events = order_lives.storefront_events(draw, known, REF, with_mug)
        told += [Told(OWNER, "feedback", state.at, event) for state, event in zip(known, events, strict=True)]
    if platform:
        deliveries = getattr(order_lives, f"{platform}_deliveries")(life, REF, with_mug)
        for state, some in zip(life, deliveries, strict=True):
            # Any webhook may be lost, but a sync then brings the last state.
            if state is life[-1] or draw(st.booleans()):
                source = f"{platform} {draw(st.sampled_from(['webhook', 'sync']))}"
                told.append(Told(OWNER, source, state.at, some))
    if (only_claims := not told) or draw(st.booleans()):
        told += [
            Told(SHOWER, "feedback", life[0].at, claim) for claim in order_lives.claims(draw, life, REF, only_claims)
        ]
    if not only_claims and draw(st.booleans()):
        told.append(Told(OWNER, "file", life[0].at, [ITEM, *[MUG] * with_mug]))
    repeats = draw(st.lists(st.sampled_from(told), max_size=3))
    return life[-1], draw(st.permutations(told + repeats)), only_claims


def bookings_of(node):
    return node.query(lambda connection: connection.exec_driver_sql("SELECT COUNT(*) FROM bookings").scalar())


def live_under_the_scope_item(network, data):
    last, told, only_claims = data.draw(tellings())
    schedule, owner = Schedule(network, 1), network.nodes[OWNER]
    network.show(Shown(REF, [SHOWER, OWNER], [(0, 200_000)], [True], LIST_PRICE))
    late_from, restore = data.draw(st.integers(0, len(told))), Restore.drawn(data, told)
    not_booked = []
    for place, report in restore.interrupting(told, schedule, owner, lambda: owner.reconcile(SHOWER)):
        network.now = max(network.now, report.at) + 31 * DAY_MS * (place == late_from)
        before = bookings_of(owner)
        network.nodes[report.seller].commit(report.job)
        # A partner keeps only what led to a booking. The rest must be sent again after a restore.
        if restore.undoes(place) and report.seller == OWNER and bookings_of(owner) == before:
            not_booked.append(report)
        if data.draw(st.booleans()):
            schedule.drain()
    schedule.drain()
    if restore.happens:
        owner.reconcile(SHOWER)
        for report in not_booked:
            owner.commit(report.job)
        schedule.drain()
    earned, owed = (
        network.nodes[one].query(postings.balances)[other] for one, other in ((SHOWER, OWNER), (OWNER, SHOWER))
    )
    assert (earned.earned, owed.owed) == (last.commission, last.commission)
    if not restore.happens and not only_claims:
        assert (ITEM in owner.commit(lambda tx: orders.find(tx.rows, "2")).taught.item_ids) == bool(last.kept)


@st.composite
def whole_order_tellings(draw, refs):
    platform = draw(st.sampled_from([None, "woocommerce", "shopify"]))
    life, told = draw(whole_order_lives.lives(START + 60_000, only_returns=platform == "shopify")), []
    if not platform or draw(st.booleans()):
        known = life[: draw(st.integers(1, len(life)))] if platform else life
        events = whole_order_lives.storefront_events(draw, known, refs)
        told += [Told(OWNER, "feedback", state.at, event) for state, event in zip(known, events, strict=True)]
    if platform:
        for state, some in zip(life, getattr(whole_order_lives, f"{platform}_deliveries")(life, refs), strict=True):
            if state is life[-1] or draw(st.booleans()):
                told.append(Told(OWNER, f"{platform} {draw(st.sampled_from(['webhook', 'sync']))}", state.at, some))
    if draw(st.booleans()):
        told.append(Told(SHOWER, "feedback", life[0].at, whole_order_lives.claim(draw, life, refs)))
    return life[-1], draw(st.permutations(told + draw(st.lists(st.sampled_from(told), max_size=2))))


def live_under_the_scope_order(network, data):
    """The last partner's offer may come through a relay, and sealed. A rival's jug was clicked before it."""
    refs = whole_order_lives.Refs(REF, f"{START:012x}{1:015x}f{1:022x}")
    last, told = data.draw(whole_order_tellings(refs))
    schedule, owner = Schedule(network, 1), network.nodes[OWNER]
    path = data.draw(st.sampled_from([[SHOWER, OWNER], [SHOWER, "d", OWNER]]))
    rates, rivals_rates = [(0, 125_000), (45, 0)][: len(path) - 1], [(0, 70_000)]
    network.show(Shown(refs.rival, ["c", OWNER], rivals_rates, [True], 3_000, item="jug", whole_order=True))
    network.show(Shown(REF, path, rates, [True] * len(rates), LIST_PRICE, data.draw(st.booleans()), whole_order=True))
    restore = Restore.drawn(data, told)

    def reconcile():
        for partner in (path[-2], "c"):
            owner.reconcile(partner)

    for _, report in restore.interrupting(told, schedule, owner, reconcile):
        network.now = max(network.now, report.at)
        network.nodes[report.seller].commit(report.job)
        if data.draw(st.booleans()):
            schedule.drain()
    schedule.drain()
    if restore.happens:
        reconcile()
        for report in told[restore.saved_at : restore.restored_at]:
            network.nodes[report.seller].commit(report.job)
        schedule.drain()
    expected = {hop: last.owed(rates[:hops], to_rival=False) for hops, hop in enumerate(pairwise(path), 1)}
    for (earner, payer), amount in (expected | {("c", OWNER): last.owed(rivals_rates, to_rival=True)}).items():
        earned = network.nodes[earner].query(postings.balances)[payer].earned
        assert (earned, network.nodes[payer].query(postings.balances)[earner].owed) == (amount, amount), earner


@pytest.mark.parametrize("live", [live_under_the_scope_item, live_under_the_scope_order], ids=["item", "order"])
@pytest.mark.parametrize(
    ("first_seed", "count"),
    [(0, 10), pytest.param(1, int(os.environ.get("CBMR_TEST_LIVES", "300")), marks=pytest.mark.long)],
    ids=["few", "many"],
)
def test_both_ledgers_hold_the_commission_of_the_order_as_it_ended(tmp_path, first_seed, count, live):
    count = count if live is live_under_the_scope_item else max(count // 3, 10)

    @seed(first_seed)
    @settings(max_examples=count, deadline=None, database=None, suppress_health_check=list(HealthCheck))
    @given(st.data())
    def check(data):
        live(network, data)

    with closing(Network(tmp_path)) as network:
        check()
