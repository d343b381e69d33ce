"""Keeps each experiment's running totals: who has joined, and all that each of them has earned the shop.

An order counts for the shopper whose id it carries, and never by its refs. A variant that shows nothing has no refs, so
every recommended purchase would otherwise look like a gain. A commission is the exception: it arrives with
a ref and no shopper's id, so it counts for the shopper who was shown that ref.

An order counts at what was paid for its own products, less any commission owed on it. Under the goal `profit` their
cost comes off too. A shopper who is erased, or who has bought nothing for `CBMR_LOG_DAYS`, is forgotten. Their total
stays and still follows refunds, and if they come back they count as a new shopper.
"""

from collections.abc import Iterable, Mapping, Sequence

from cbmr import limits
from cbmr.experiments import queries
from cbmr.experiments.assignment import Enrolment
from cbmr.experiments.design import Experiment
from cbmr.experiments.queries import Participation, Purchase
from cbmr.experiments.results import Counted, EarlyMeasure, total_name
from cbmr.experiments.statistics import level_of
from cbmr.figures import tallies
from cbmr.money.goal import Goal
from cbmr.orders.queries.orders import commission_owed
from cbmr.orders.queries.sales import Sale
from cbmr.orders.record import Bought, OrderRecord
from cbmr.orders.reports import spellings
from cbmr.store.decisions import Showing
from cbmr.store.items import current_costs
from cbmr.store.rows import Rows
from cbmr.store.transaction import DAY, EVER, Transaction
from cbmr.times import SKEW_MS


def expect_joining(rows: Rows, enrolment: Enrolment) -> None:
    for key in filter(None, (enrolment.shopper, enrolment.account)):
        queries.expect_shopper(rows, key)


def join(tx: Transaction, enrolment: Enrolment, at: int) -> None:
    experiment, variant, shopper, account = enrolment
    if experiment not in queries.parts_of(tx.rows, shopper):
        queries.save_part(tx, shopper, experiment, Participation(variant, at))
        _tally(tx, experiment, variant, "shoppers", 1)
    if account is not None and experiment not in queries.parts_of(tx.rows, account):
        queries.save_part(tx, account, experiment, Participation(variant, at, counted_as=shopper))


def count_click(tx: Transaction, showing: Showing) -> None:
    if showing.shown_to is not None:
        experiment, shopper = showing.shown_to
        part = queries.parts_of(tx.rows, shopper).get(experiment)
        if part is not None and queries.is_running_at(tx.rows, experiment, tx.now):
            _tally(tx, experiment, part.variant, "clicks", 1)


def count_cart(tx: Transaction, keys: Iterable[str], *, has_ref: bool) -> None:
    """For the shopper with these keys. All that they add on one day is one cart, however many sources report it."""
    if (found := _new_purchase(tx.rows, keys, tx.now)) is None:
        return
    old, day = queries.parts_of(tx.rows, found.shopper)[found.experiment], tx.now // DAY
    if not has_ref:
        _tally(tx, found.experiment, old.variant, "carts without refs", 1)
    if old.last_cart_day < day:
        queries.save_part(tx, found.shopper, found.experiment, old._replace(carts=old.carts + 1, last_cart_day=day))
        _move(tx, found.experiment, old.variant, old.carts, old.carts + 1, "carts")


def expect_event(rows: Rows, order_id: str | None, keys: Iterable[str]) -> None:
    """Names the rows that an order or a cart of this shopper will need, so that they are read together."""
    if order_id is not None:
        queries.expect_purchase(rows, order_name(order_id))
    for key in keys:
        queries.expect_shopper(rows, key)


def count_order(tx: Transaction, record: OrderRecord, keys: Sequence[str] = ()) -> None:
    """Call it whenever the order may have changed. `keys` name its shopper, if this report of it does."""
    name, order = order_name(record.id), record.taught
    if (known := queries.find_purchase(tx.rows, name) or _new_purchase(tx.rows, keys, order.at)) is None:
        return
    bought = record.contents.bought
    revenue = max(sum(line.net for line in bought.values()) - commission_owed(tx.rows, record), 0)
    new = _less_costs(tx.rows, known, bought, revenue)
    _recount(tx, name, known, new, ("orders", "whole orders") if order.whole else ("orders",))


def count_commission(tx: Transaction, sale: Sale, earned: int, occurred_at: int) -> None:
    """For a partner's item that an own shopper bought. `earned` is the whole commission as it now stands."""
    # Erasure clears `shown_to`, so a later booking may have been counted although it names nobody.
    if (shown_to := sale.showing.shown_to) is None and sale.revision == 1:
        return
    known = queries.find_purchase(tx.rows, name := f"sale {sale.name.id}")
    if known is None and shown_to is not None and queries.is_running_at(tx.rows, shown_to[0], occurred_at):
        known = Purchase(*shown_to)
    if known is not None:
        _recount(tx, name, known, known._replace(earned=earned), ("commissions",))


def _less_costs(rows: Rows, known: Purchase, bought: Mapping[str, Bought], revenue: int) -> Purchase:
    """An item keeps the cost that it had when it was first counted, so a refund takes off what its sale added."""
    if (goal := _goal_of(rows, known.experiment)).name == "revenue":
        return known._replace(earned=revenue)
    unit_costs = {**known.unit_costs, **current_costs(rows, bought.keys() - known.unit_costs.keys())}
    cost = sum(goal.cost_of(unit_costs[item], line.units, line.paid, line.net) for item, line in bought.items())
    # The sums must fit the database's integers, whatever quantity was reported.
    cost = min(cost, limits.MINOR_UNITS)
    return known._replace(earned=revenue - cost, cost=cost, unit_costs=unit_costs)


def _goal_of(rows: Rows, experiment_id: str) -> Goal:
    row = queries.find(rows, experiment_id)
    assert row is not None, "an experiment is never deleted"
    return Experiment.of(row).design.goal


def order_name(order_id: str) -> str:
    return f"order {spellings(order_id)[0]}"


def _new_purchase(rows: Rows, keys: Iterable[str], at: int) -> Purchase | None:
    """The shopper for whom an order of that time counts, if any. Of two keys, the one that joined first wins."""
    joined = []
    for key in keys:
        for experiment, own in queries.parts_of(rows, key).items():
            part = queries.parts_of(rows, shopper := own.counted_as or key).get(experiment)
            if part and part.joined_at - SKEW_MS <= at and queries.is_running_at(rows, experiment, at):
                joined.append((part.joined_at, Purchase(experiment, shopper)))
    return min(joined)[1] if joined else None


def _recount(tx: Transaction, name: str, known: Purchase, now: Purchase, kinds: Sequence[Counted]) -> None:
    experiment, shopper, change = known.experiment, known.shopper, now.earned - known.earned
    if (old := queries.parts_of(tx.rows, shopper).get(experiment)) is None:
        return
    queries.save_purchase(tx, name, now)
    if now == known:
        return
    # An order that leaves no profit is still an order.
    number = bool(now.earned + now.cost) - bool(known.earned + known.cost)
    # An experiment that was running at an upgrade has orders that their shoppers' counts lack.
    new = old._replace(earned=old.earned + change, orders=max(old.orders + number * ("orders" in kinds), 0))
    queries.save_part(tx, shopper, experiment, new)
    for kind in kinds:
        _tally(tx, experiment, old.variant, kind, number, change)
    _move(tx, experiment, old.variant, old.earned, new.earned)
    _move(tx, experiment, old.variant, old.orders, new.orders, "orders")


def _move(
    tx: Transaction, experiment: str, variant: int, old: int, new: int, measure: EarlyMeasure | None = None
) -> None:
    """Moves a shopper from one level to another, in that measure or else in the goal's."""
    for value, sign in ((old, -1), (new, 1)):
        if value:
            name = total_name(variant, level_of(value), measure)
            tx.tally(tallies.EXPERIMENT + experiment, name, sign, sign * value, (DAY, EVER))


def _tally(tx: Transaction, experiment: str, variant: int, what: Counted, number: int, amount: int = 0) -> None:
    tx.tally(tallies.EXPERIMENT + experiment, total_name(variant, what), number, amount, (DAY, EVER))
