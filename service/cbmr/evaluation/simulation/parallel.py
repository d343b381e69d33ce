"""Runs simulations on all cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Result = TypeVar("Result")


def results(jobs: Sequence[Callable[[], Result]]) -> Iterator[Result]:
    """Yields the results in the jobs' order. Each job is seeded, so the number of cores changes nothing."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if min(cores, len(jobs)) <= 1:
        yield from map(_call, jobs)
        return
    # Leaving the block ends the workers, so Ctrl-C needs to reach this process only.
    context = multiprocessing.get_context("spawn")
    with context.Pool(min(cores, len(jobs)), signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(_call, jobs)


def _call(job: Callable[[], Result]) -> Result:
    return job()
