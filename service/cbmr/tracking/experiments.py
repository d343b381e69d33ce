"""Keeps each experiment's running totals: who has joined, and all that each of them has earned the shop.

An order counts for the shopper whose id it carries, and never by its refs. A variant that shows nothing has no refs, so
every recommended purchase would otherwise look like a gain. A commission has no other name than its ref.
"""

from collections.abc import Iterable, Mapping, Sequence

from cbmr.experiments.assignment import Enrolment
from cbmr.experiments.results import Counted, total_name
from cbmr.experiments.statistics import level_of
from cbmr.learning.order_contents import spellings
from cbmr.ledger.commission import commission_on
from cbmr.store import events, experiments, order_books, sales, tallies
from cbmr.store.decisions import Showing
from cbmr.store.experiments import Part, Purchase
from cbmr.store.rows import Rows
from cbmr.store.sales import Sale
from cbmr.store.transaction import DAY, EVER, Transaction
from cbmr.times import SKEW_MS


def expect_joining(rows: Rows, enrolments: Iterable[Enrolment]) -> None:
    for each in enrolments:
        for key in filter(None, (each.shopper, each.account)):
            experiments.expect_shopper(rows, key)


def join(tx: Transaction, enrolments: Iterable[Enrolment]) -> None:
    for experiment, variant, shopper, account in enrolments:
        if experiment not in experiments.parts_of(tx.rows, shopper):
            experiments.save_part(tx, shopper, experiment, Part(variant, tx.now))
            _tally(tx, experiment, variant, "shoppers", 1)
        if account is not None and experiment not in experiments.parts_of(tx.rows, account):
            experiments.save_part(tx, account, experiment, Part(variant, tx.now, counted_as=shopper))


def count_click(tx: Transaction, showing: Showing) -> None:
    for experiment, shopper in (showing.shoppers or {}).items():
        part = experiments.parts_of(tx.rows, shopper).get(experiment)
        if part is not None and experiments.is_running_at(tx.rows, experiment, tx.now):
            _tally(tx, experiment, part.variant, "clicks", 1)


def expect_order(rows: Rows, order_id: str, keys: Iterable[str]) -> None:
    experiments.expect_purchase(rows, _order_name(order_id))
    for key in keys:
        experiments.expect_shopper(rows, key)


def count_order(tx: Transaction, order_id: str, keys: Sequence[str] = ()) -> None:
    """Call it whenever the order may have changed. `keys` name its shopper, if this report of it does."""
    known = experiments.find_purchase(tx.rows, name := _order_name(order_id))
    if (known is None and not keys) or not (orders := events.find_spellings(tx.rows, order_id)):
        return
    if known is None:
        if not (shoppers := _shoppers_at(tx.rows, keys, orders[0].at)):
            return
        known = Purchase(shoppers)
    booked = (sales.find(tx.rows, each.sale_id) for each in order_books.find(tx.rows, order_id).sales if each.own)
    owed = sum(commission_on(sale.totals, sale.showing.asker.rates) for sale in booked if sale and sale.showing.asker)
    earned = max(sum(each.net for each in orders[0].figures.values()) - owed, 0)
    _recount(tx, name, known, earned, ("orders", "whole orders") if orders[0].whole else ("orders",))


def count_commission(tx: Transaction, sale: Sale, earned: int, occurred_at: int) -> None:
    """For a partner's item that an own shopper bought. `earned` is the whole commission as it now stands."""
    if shown_to := sale.showing.shoppers:
        name = f"sale {sale.name.id}"
        running = {each: key for each, key in shown_to.items() if experiments.is_running_at(tx.rows, each, occurred_at)}
        _recount(tx, name, experiments.find_purchase(tx.rows, name) or Purchase(running), earned, ("commissions",))


def _order_name(order_id: str) -> str:
    return f"order {spellings(order_id)[0]}"


def _shoppers_at(rows: Rows, keys: Iterable[str], at: int) -> Mapping[str, str]:
    """By experiment, for whom an order of that time counts. Of two ids, that is the one that joined first."""
    joined = []
    for key in keys:
        for experiment, own in experiments.parts_of(rows, key).items():
            part = experiments.parts_of(rows, shopper := own.counted_as or key).get(experiment)
            if part and part.joined_at - SKEW_MS <= at and experiments.is_running_at(rows, experiment, at):
                joined.append((part.joined_at, experiment, shopper))
    return {experiment: shopper for _, experiment, shopper in sorted(joined, reverse=True)}


def _recount(tx: Transaction, name: str, known: Purchase, earned: int, kinds: Sequence[Counted]) -> None:
    experiments.save_purchase(tx, name, known._replace(earned=earned))
    if not (change := earned - known.earned):
        return
    for experiment, shopper in known.shoppers.items():
        if (old := experiments.parts_of(tx.rows, shopper).get(experiment)) is None:
            continue
        experiments.save_part(tx, shopper, experiment, new := old._replace(earned=max(old.earned + change, 0)))
        for kind in kinds:
            _tally(tx, experiment, old.variant, kind, bool(earned) - bool(known.earned), change)
        for part, sign in ((old, -1), (new, 1)):
            if part.earned:
                _tally(tx, experiment, part.variant, level_of(part.earned), sign, sign * part.earned)


def _tally(tx: Transaction, experiment: str, variant: int, what: Counted | int, number: int, amount: int = 0) -> None:
    tx.tally(tallies.EXPERIMENT + experiment, total_name(variant, what), number, amount, (DAY, EVER))
