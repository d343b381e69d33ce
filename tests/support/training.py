"""Runs the job that trains the order model, which a server would start only after a pause."""

import asyncio
import sys
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from types import SimpleNamespace

from cbmr.runtime import jobs
from cbmr.runtime.services import open_services
from cbmr.settings import Settings
from cbmr.training.job import OrderTraining

# At the service's low priority, it would wait for all the other tests that run beside it.
_AT_FULL_PRIORITY = sys.executable, "-c", "from cbmr.training.child import answer; answer()"


def keep_servers_from_training(monkeypatch):
    """On a slow machine, a server's own job would start in the middle of a test."""
    monkeypatch.setattr(jobs, "OrderTraining", lambda storage: SimpleNamespace(train_if_due=partial(asyncio.sleep, 0)))


@asynccontextmanager
async def worker(shop, *arguments, **options):
    """The job of one more worker, and its storage."""
    async with open_services(Settings(**shop.settings)) as services:
        yield OrderTraining(services.storage, *arguments, **options), services.storage


def train(shop, command=_AT_FULL_PRIORITY, *more, workers=1):
    """Runs the job once in each of so many workers, all at once."""

    async def run():
        async with AsyncExitStack() as stack:
            opened = [await stack.enter_async_context(worker(shop, command, *more)) for _ in range(workers)]
            await asyncio.gather(*(job.train_if_due() for job, _ in opened))

    asyncio.run(run())
