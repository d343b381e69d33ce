"""Checks the training on orders, once there has been one."""

from collections.abc import Iterator

from sqlalchemy import Connection

from cbmr.doctor.findings import Finding, ago, finding
from cbmr.training.status import Status, status


def check_training(connection: Connection, now: int) -> Iterator[Finding]:
    state = status(connection, now)
    if (at := state.ended_at) is None:
        return
    if state.problem is None:
        found = f"The last training on your orders ended {ago(at, now)}. {_result(state)}"
        yield finding("training", "ok", found, last_at=at)
    else:
        found = f"Training on your orders failed {ago(at, now)}, and the ranking stays as it was: {state.problem}."
        again = "It is being tried again now" if state.is_running else "It is tried again every hour"
        mend = f"{again}. It needs up to 1 GB of free memory, and a few minutes of one core."
        yield finding("training", "warning", found, mend, last_at=at)


def _result(state: Status) -> str:
    if state.latest is None:
        return "Too few of them hold two products that are on sale, so the ranking stays as it was."
    if not state.latest.is_better:
        return "Its result did no better on your latest orders, so the ranking stays as it was."
    return f"Its result, from {state.latest.orders:,} orders, was taken into use."
