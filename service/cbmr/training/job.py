"""The background job that starts a training when one is due, and commits its outcome."""

import asyncio
import logging
import os
import signal
import subprocess
import sys
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from pydantic import ValidationError
from sqlalchemy import Connection

from cbmr import limits, times
from cbmr.durations import HOUR_MS
from cbmr.errors import Unavailable
from cbmr.learning.order_training import schedule
from cbmr.learning.order_training.trainer import InUse, Outcome
from cbmr.store.transaction import Transaction
from cbmr.store.worker.storage import Storage
from cbmr.training import queries
from cbmr.training.child import Task

log = logging.getLogger(__name__)

# With -P, no file of the working folder can stand in for a module.
_CHILD = (sys.executable, "-P", "-m", "cbmr.training.child")
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# A service that is told to stop gives its requests ten seconds, and only then ends its jobs.
_STOPPING_SECONDS = 15


class _Failed(Exception):
    """Its text is stored, so it holds nothing of the child's output, which might quote an order."""


class OrderTraining:
    def __init__(
        self,
        storage: Storage,
        command: Sequence[str] = _CHILD,
        most_seconds: float = limits.TRAINING_SECONDS,
        renew_seconds: float = 20,
    ) -> None:
        self._storage, self._command = storage, command
        self._most_seconds, self._renew_seconds = most_seconds, renew_seconds
        self._holder = uuid.uuid4().hex
        self._import_step: int | None = None

    async def train_if_due(self) -> None:
        storage = self._storage
        if not storage.cache.catalog.shelf.places or await self._is_importing():
            return
        if not await storage.read(partial(_orders_if_due, now=times.now())):
            return
        try:
            if orders := await storage.write(self._take_lease):
                await storage.write(partial(self._finish, orders=orders, result=await self._result()))
        except asyncio.CancelledError:
            # The service is stopping. Another replica, or the next start, need not wait for the lease to run out.
            with suppress(Unavailable):
                await storage.write(partial(self._update_if_holder, holder=None), brief=True)
            raise

    async def _is_importing(self) -> bool:
        """An import that has stored nothing since the last look has all its orders in, or was interrupted."""
        before, self._import_step = self._import_step, await self._storage.read(queries.last_import_step)
        return self._import_step not in (None, before)

    def _take_lease(self, tx: Transaction) -> int | None:
        if orders := _orders_if_due(tx.connection, tx.now):
            if queries.state(tx.connection).holder is not None:
                # Perhaps the training took the service down. Should this one do so too, the next waits for an hour.
                queries.update(tx, orders=orders, ended_at=tx.now, problem="the service was cut off while it ran")
            queries.update(tx, holder=self._holder, renewed_at=tx.now)
        return orders

    def _update_if_holder(self, tx: Transaction, **changes: str | int | None) -> bool:
        """Returns False if the lease ran out, and another worker has taken over."""
        if is_holder := queries.state(tx.connection).holder == self._holder:
            queries.update(tx, renewed_at=tx.now, **changes)
        return is_holder

    async def _result(self) -> Outcome | _Failed:
        try:
            return await self._train_in_child()
        except _Failed as failure:
            log.warning("Training on the orders failed, and the ranking stays as it was: %s", failure)
            return failure

    async def _train_in_child(self) -> Outcome:
        counters = self._storage.cache.counters
        # The address may hold a password, so it is no argument of the command.
        task = Task(
            database_url=self._storage.database.engine.url.render_as_string(hide_password=False),
            now=times.now(),
            half_life_days=counters.half_life_days,
            in_use=InUse.of(counters),
        )
        pipe = subprocess.PIPE
        try:
            # Not every event loop can run a process, so a thread waits for this one.
            child = subprocess.Popen(  # noqa: ASYNC220
                self._command, stdin=pipe, stdout=pipe, stderr=pipe, env=os.environ | _ONE_THREAD
            )
        except OSError as error:
            raise _Failed(f"its process could not start: {error.strerror}") from None
        answer = asyncio.create_task(asyncio.to_thread(child.communicate, task.model_dump_json().encode()))
        try:
            async with asyncio.timeout(self._most_seconds):
                while not (await asyncio.wait([answer], timeout=self._renew_seconds))[0]:
                    # The lease outlasts several renewals that a busy database refuses.
                    with suppress(Unavailable):
                        await self._storage.write(self._update_if_holder, brief=True)
        except TimeoutError:
            raise _Failed(f"it took over {self._most_seconds / 60:.0f} minutes") from None
        finally:
            child.kill()
        if -child.returncode in (signal.SIGINT, signal.SIGTERM):
            # Ctrl-C and systemd signal all of a service's processes. It is a failure only if the service goes on.
            await asyncio.sleep(_STOPPING_SECONDS)
        return _outcome(child.returncode, *answer.result())

    def _finish(self, tx: Transaction, orders: int, result: Outcome | _Failed) -> None:
        problem = str(result) if isinstance(result, _Failed) else None
        is_holder = self._update_if_holder(tx, holder=None, orders=orders, ended_at=tx.now, problem=problem)
        if is_holder and isinstance(result, Outcome):
            report = None if result.report is None else result.report.model_dump_json()
            queries.update(tx, latest_report=report)
            if lesson := result.lesson():
                tx.teach(lesson)
                queries.update(tx, adopted_at=tx.now, adopted_report=report)


def _orders_if_due(connection: Connection, now: int) -> int | None:
    """The number of whole orders, if a training should start now."""
    state = queries.state(connection)
    if state.is_running(now):
        return None
    orders, waited = queries.count_whole_orders(connection), abs(now - (state.ended_at or 0))
    # After a failure, or with too few orders of products on sale, the same orders are worth another try.
    is_retried = (state.problem is not None or state.latest_report is None) and waited >= HOUR_MS
    return orders if schedule.is_due(orders, 0 if is_retried else state.orders) else None


def _outcome(exit_code: int, output: bytes, errors: bytes) -> Outcome:
    if exit_code < 0:
        raise _Failed("its process was killed, perhaps for lack of memory")
    if exit_code:
        log.warning("The training process wrote: %s", errors.decode(errors="replace")[-2000:])
        raise _Failed("its process ended with an error, which the service's log shows")
    try:
        return Outcome.model_validate_json(output)
    except ValidationError:
        raise _Failed("its process gave no usable model") from None
