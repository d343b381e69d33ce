"""The schedule of a running service's background jobs.

Every worker runs every job, each in a task of its own: it runs, pauses, and runs again, also after a failure.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from cbmr.books.messages.outbox import OutboxSender
from cbmr.books.upgraded_orders import settle_upgraded_orders
from cbmr.catalog.later_prices import apply_due_prices
from cbmr.catalog.publishing import finish_abandoned
from cbmr.errors import Unavailable
from cbmr.housekeeping.retention.jobs import Retention
from cbmr.partners.acceptances import AcceptanceRepeater
from cbmr.partners.comparison import ContractMonitor
from cbmr.partners.connections import ConnectionKeeper
from cbmr.partners.policy_limits import PolicyLimitsMonitor
from cbmr.partners.regulators import RegulatorMonitor
from cbmr.runtime.replicas import SettingsMonitor
from cbmr.runtime.services import Services
from cbmr.shops.applying import apply_in_background
from cbmr.shops.sync import sync_if_due
from cbmr.training.job import OrderTraining

log = logging.getLogger(__name__)


class Job(NamedTuple):
    name: str
    pause_seconds: float
    run: Callable[[], Awaitable[None]]
    first_pause_seconds: float = 0


async def run_jobs(services: Services) -> None:
    """Runs until it is cancelled."""
    storage, client = services.storage, services.partner_client
    regulators = RegulatorMonitor(services.shop.name, storage, client, services.partner_health)
    async with asyncio.TaskGroup() as tasks:
        deadline_ms = services.settings.peer_deadline_ms
        connections = ConnectionKeeper(services.cache, services.transport, services.partner_health, deadline_ms, tasks)
        acceptances = AcceptanceRepeater(storage, services.contracts.acceptances, tasks)
        for job in (
            Job("Refreshing the cache", 0.2, storage.refresh),
            Job("Learning from slates and views", 0.25, storage.take_in_pending_if_due),
            Job("Sending the outbox", 0.1, OutboxSender(storage, client, tasks).dispatch),
            Job("Repeating unanswered acceptances", 0.5, acceptances.dispatch),
            Job("Comparing contracts with partners", 1, ContractMonitor(storage, client, tasks).dispatch),
            Job("Keeping connections to partners open", 1, connections.check),
            Job("Checking the policy's limits", 1, PolicyLimitsMonitor(services.policy_limits, services.cache).check),
            Job("Checking the regulators", 1, regulators.check),
            Job("Comparing settings with other replicas", 1, SettingsMonitor(services.settings, services.cache).check),
            Job("Applying the shop's deliveries", 0.2, partial(apply_in_background, services.connector)),
            Job("Syncing with the shop", 2, partial(sync_if_due, services.connector)),
            Job("Loading the catalog's feed", 5, services.catalog_feed().load_if_due),
            Job("Starting and ending sales", 2, partial(asyncio.to_thread, apply_due_prices, storage.database)),
            Job("Finishing an import that crashed", 5, partial(asyncio.to_thread, finish_abandoned, storage.database)),
            Job("Saving the counts of refused calls", 1, services.refusals.save),
            Job(
                "Settling the orders of an earlier release",
                60,
                partial(settle_upgraded_orders, storage, services.shop.currency, services.settings.half_life_days),
            ),
            Job("Training on the orders", 30, OrderTraining(storage).train_if_due, first_pause_seconds=30),
            Job("Saving what was learned", 30, storage.checkpoint_in_turn),
            Job("Deleting old rows", 3600, Retention(storage, services.settings.log_days).delete_old_rows),
        ):
            tasks.create_task(_repeat(job))


async def _repeat(job: Job) -> None:
    """Only the first of several failures in a row is logged."""
    failing = False
    if job.first_pause_seconds:
        await asyncio.sleep(job.first_pause_seconds)
    while True:
        try:
            await job.run()
            failing = False
        except Exception as error:
            if not failing:
                expected = isinstance(error, Unavailable)
                log.warning("%s failed, and will be tried again: %s", job.name, error, exc_info=not expected)
            failing = True
        await asyncio.sleep(job.pause_seconds)
