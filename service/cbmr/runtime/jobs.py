"""The work of a running service between requests."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from cbmr.errors import Unavailable
from cbmr.learning.counters import DAY_MS
from cbmr.messaging.outbox import Couriers
from cbmr.partners import regulators as enrolling
from cbmr.partners.policy_limits import Watch
from cbmr.runtime.services import Seller
from cbmr.store import decisions, events, learned, refusals, tallies
from cbmr.store.learned import Checkpoint
from cbmr.store.transaction import Transaction

log = logging.getLogger(__name__)

# A purchase inside its window may be reported this much later.
LATE_REPORT_DAYS = 30
_FORGET_AT_ONCE = 500


async def keep_up(seller: Seller) -> None:
    """Runs until it is cancelled."""
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_every(0.2, seller.writer.refresh))
        tasks.create_task(_every(0.1, Couriers(seller, tasks).dispatch))
        tasks.create_task(_every(1, Watch(seller).look))
        tasks.create_task(_every(1, enrolling.Watch(seller).look))
        tasks.create_task(_every(30, partial(checkpoint, seller)))
        tasks.create_task(_every(3600, partial(forget_old, seller)))


async def checkpoint(seller: Seller) -> None:
    """Keeps start-up short, and the log of lessons too."""
    memory = seller.memory
    if memory.counters.position > memory.clock.checkpoint:
        taken = Checkpoint.of(memory.counters, memory.clock.checkpoint)
        await seller.write(partial(learned.save, checkpoint=taken))


async def forget_old(seller: Seller) -> None:
    await seller.write(tallies.forget)
    while await seller.write(partial(forget_some, days=seller.settings.log_days)):
        pass


def forget_some(tx: Transaction, days: int) -> int:
    """Never touches the books, or a ref that can still count."""
    before = tx.now - days * DAY_MS
    refusals.forget(tx, tx.now - LATE_REPORT_DAYS * DAY_MS)
    gone = decisions.forget(tx, before, tx.now - LATE_REPORT_DAYS * DAY_MS, _FORGET_AT_ONCE)
    return gone + events.forget_sightings(tx, before, _FORGET_AT_ONCE)


async def _every(seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
    failing = False
    while True:
        try:
            await chore()
            failing = False
        except Exception as error:
            if not failing:
                log.warning(
                    "Upkeep failed, and will be tried again: %s", error, exc_info=not isinstance(error, Unavailable)
                )
            failing = True
        await asyncio.sleep(seconds)
