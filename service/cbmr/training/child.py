"""The process that trains. It reads a `Task` from its input, writes an `Outcome`, and changes nothing that is stored.

In a thread, its Python would hold up the worker's requests, and its memory would stay with the worker.
"""

import os
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from pydantic import BaseModel, Field

from cbmr.learning.order_training.trainer import InUse, Outcome, Trainer
from cbmr.store.database import Database
from cbmr.store.worker.catalog import Catalog
from cbmr.training import queries


class Task(BaseModel):
    database_url: str
    now: int
    half_life_days: float
    in_use: InUse
    worker: int = Field(default_factory=os.getpid)
    """The id of the process that sets the task. It may be dead by the time the child could ask for its parent."""


def train(task: Task) -> Outcome:
    with closing(Database(task.database_url, read_only=True)) as database, database.read() as connection:
        # Otherwise PostgreSQL's driver would hold a whole catalog, of which only a part may be wanted.
        connection.execution_options(yield_per=1000)
        orders = queries.latest_orders(connection, task.now)
        items = queries.items_for(connection, orders)
    return Trainer(task.half_life_days).train(orders, Catalog(0, items).shelf, task.in_use)


def _give_way_to_requests() -> None:
    """It gets a tenth of a busy core, and if memory runs out, Linux ends this process before any worker."""
    if sys.platform != "win32":
        os.nice(10)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _end_with(worker: int) -> None:
    """A worker that is killed cannot end its child."""
    while os.getppid() == worker:
        time.sleep(1)
    os._exit(1)


def answer() -> None:
    task = Task.model_validate_json(sys.stdin.buffer.read())
    # On Windows, a launcher stands between the worker and this process.
    if sys.platform != "win32":
        threading.Thread(target=_end_with, args=[task.worker], daemon=True).start()
    sys.stdout.write(train(task).model_dump_json())


if __name__ == "__main__":
    _give_way_to_requests()
    answer()
