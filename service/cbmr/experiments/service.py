"""Starts and stops experiments, and says beforehand what one can find."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from functools import partial

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cbmr import limits, times
from cbmr.durations import DAY_MS
from cbmr.errors import Conflict, Invalid
from cbmr.experiments import planning, queries
from cbmr.experiments.design import HOLDOUT, Design, Experiment, NewExperiment, Variant, holdout_variants, variants_of
from cbmr.experiments.planning import PastOrder, Plan
from cbmr.experiments.reports import require_experiment
from cbmr.experiments.results import SHARED_LEARNING
from cbmr.experiments.running import running_experiment
from cbmr.experiments.shop_goal import with_served_goal
from cbmr.learning.parameters import Parameters
from cbmr.learning.registry import make_policy
from cbmr.money.goal import Goal
from cbmr.orders.queries import orders
from cbmr.orders.record import OrderRecord
from cbmr.partners.policy_limits import PolicyLimits
from cbmr.plurals import counted
from cbmr.store.transaction import Transaction
from cbmr.store.worker.cache import Cache
from cbmr.store.worker.catalog import Catalog
from cbmr.store.worker.storage import Storage

log = logging.getLogger(__name__)


class Started(BaseModel):
    name: str
    started: bool = Field(description="False after a dry run.")
    variants: list[Variant]
    plan: Plan


async def start(storage: Storage, shop: Parameters, new: NewExperiment) -> Started:
    """`shop` holds the shop's own settings, which the variants change."""
    if new.name.casefold().split()[0] == HOLDOUT:
        raise Invalid("name: it is kept for the experiment that CBMR_HOLDOUT runs")
    await storage.refresh()
    shop = await storage.read(partial(with_served_goal, own=shop))
    variants, goal, cache = variants_of(new, shop), Goal.of(shop.goal, shop.margin), storage.cache
    for variant in variants:
        PolicyLimits(make_policy(variant.parameters(shop)), cache).notices()
    await storage.read(partial(_require_room, name=new.name))
    recent = await storage.read(partial(_recent_orders, catalog=cache.catalog, goal=goal, now=times.now()))
    plan = await asyncio.to_thread(planning.plan, recent, variants, goal)
    plan.notes += [*_notes_on_the_goal(variants, goal, cache.catalog), *_notes(variants, cache)]

    def job(tx: Transaction) -> None:
        _require_room(tx.connection, new.name)
        _begin(tx, new.name, Design(variants=variants, planned_days=plan.days_for_ten_percent, goal=goal))

    if not new.dry_run:
        await storage.write(job)
    return Started(name=new.name, started=not new.dry_run, variants=variants, plan=plan)


def stop(tx: Transaction, name: str) -> None:
    """Safe to repeat."""
    if (experiment := require_experiment(tx.connection, name)).stopped_at is None:
        if name == HOLDOUT:
            raise Conflict("CBMR_HOLDOUT runs this experiment; remove that setting, and restart the service")
        queries.save(tx, experiment._replace(stopped_at=tx.now).row())


async def follow_holdout_setting(storage: Storage, share: float, goal: Goal) -> None:
    """A new share moves shoppers between the groups, and a new goal needs new totals. Either starts it anew."""
    wanted = Design(variants=holdout_variants(share), goal=goal) if share else None

    def job(tx: Transaction) -> None:
        old = next(map(Experiment.of, queries.listed(tx.connection, name=HOLDOUT)), None)
        if old is not None and old.stopped_at is None and old.design == wanted:
            return
        if old is not None:
            name = f"{HOLDOUT} {times.to_moment(old.started_at):%Y-%m-%d} {old.id[:4]}" if wanted else HOLDOUT
            queries.save(tx, old._replace(name=name, stopped_at=old.stopped_at or tx.now).row())
        if wanted is not None:
            for other in map(Experiment.of, queries.listed(tx.connection, running=True)):
                log.warning("CBMR_HOLDOUT is set, and so the experiment %r is stopped", other.name)
                queries.save(tx, other._replace(stopped_at=tx.now).row())
            _begin(tx, HOLDOUT, wanted)

    running = running_experiment(storage.cache.directory)
    if (running.design if running and running.name == HOLDOUT else None) != wanted:
        await storage.write(job)


def _begin(tx: Transaction, name: str, design: Design) -> None:
    queries.save(tx, Experiment(secrets.token_hex(6), name, design, tx.now).row())


def _require_room(connection: Connection, name: str) -> None:
    known = queries.listed(connection)
    if any(row["name"] == name for row in known):
        raise Conflict(f"name: an experiment is already named {name!r}")
    # Only one runs at a time. Otherwise one's control group would hold shoppers who get the other's treatment.
    if running := [row["name"] for row in known if row["stopped_at"] is None]:
        how = "remove CBMR_HOLDOUT and restart the service" if running[0] == HOLDOUT else "stop it"
        raise Conflict(f"the experiment {running[0]!r} is still running; {how} first")
    if len(known) >= limits.EXPERIMENTS:
        raise Conflict(f"a shop keeps at most {limits.EXPERIMENTS:,} experiments")


def _recent_orders(connection: Connection, catalog: Catalog, goal: Goal, now: int) -> list[PastOrder]:
    """The year up to the newest order. One from a file is valued at one unit of each item, at today's price."""
    newest = orders.newest_at(connection, now)

    def value(record: OrderRecord) -> int:
        sold = [(catalog.find(name), line.units, line.paid, line.net) for name, line in record.contents.bought.items()]
        if not any(net for *_, net in sold):
            sold = [(item, 1, item.price, item.price) for item in map(catalog.find, record.taught.item_ids) if item]
        return sum(net - goal.cost_of(item.cost if item else None, units, paid, net) for item, units, paid, net in sold)

    return [
        PastOrder((newest - record.taught.at) / DAY_MS, record.taught.user_id or ("order", record.id), value(record))
        for record in orders.between(connection, newest - planning.STRETCHES[-1] * DAY_MS, newest, planning.MOST_ORDERS)
    ]


def _notes_on_the_goal(variants: Sequence[Variant], goal: Goal, catalog: Catalog) -> list[str]:
    notes = []
    if any(variant.settings.get("goal", goal.name) != goal.name for variant in variants):
        notes.append(f"Every variant is measured in your goal, {goal.name}, also one that aims at another.")
    on_sale = catalog.on_sale() if goal.name == "profit" else []
    if without_cost := sum(item.cost is None for item in on_sale):
        notes.append(
            f"For want of a cost, {100 * goal.margin:.4g}% of what is paid (CBMR_MARGIN) counts as profit for "
            f"{without_cost:,} of your {counted(len(on_sale), 'product')}."
        )
    return notes


def _notes(variants: Sequence[Variant], cache: Cache) -> list[str]:
    notes = []
    if unseen := sum(variant.share for variant in variants if variant.policy == "none"):
        notes.append(f"While it runs, {unseen:.0%} of shoppers see no recommendations, not even pinned products.")
    fixed = [name for name, placement in cache.directory.placements.items() if placement.max_partner_slots is not None]
    if any("partner_share" in variant.settings for variant in variants):
        if not cache.directory.contracts:
            notes.append("You have no partner, so a partner share changes nothing.")
        elif fixed:
            notes.append(f"A partner share changes nothing where a placement sets its own limit: {', '.join(fixed)}.")
    return [*notes, SHARED_LEARNING]
