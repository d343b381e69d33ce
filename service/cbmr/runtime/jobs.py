"""The work of a running service between requests."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from cbmr.errors import Unavailable
from cbmr.history.retention import delete_old_rows
from cbmr.messaging.outbox import OutboxSender
from cbmr.partners import regulators
from cbmr.partners.policy_limits import Watch
from cbmr.runtime.services import Seller
from cbmr.store import learned
from cbmr.store.learned import Checkpoint

log = logging.getLogger(__name__)


async def keep_up(seller: Seller) -> None:
    """Runs until it is cancelled."""
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_every(0.2, seller.writer.refresh))
        tasks.create_task(_every(0.1, OutboxSender(seller, tasks).dispatch))
        tasks.create_task(_every(1, Watch(seller).look))
        tasks.create_task(_every(1, regulators.Watch(seller).look))
        tasks.create_task(_every(30, partial(checkpoint, seller)))
        tasks.create_task(_every(3600, partial(delete_old_rows, seller)))


async def checkpoint(seller: Seller) -> None:
    """Keeps start-up short, and the log of lessons too."""
    memory = seller.memory
    if memory.counters.position > memory.clock.checkpoint:
        taken = Checkpoint.of(memory.counters, memory.clock.checkpoint)
        await seller.write(partial(learned.save, checkpoint=taken))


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
