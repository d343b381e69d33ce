"""How the order model stands, for the dashboard and the doctor."""

from typing import NamedTuple

from sqlalchemy import Connection

from cbmr.learning.order_training.trainer import Report
from cbmr.training import queries


class Status(NamedTuple):
    whole_orders: int
    is_running: bool
    ended_at: int | None
    problem: str | None
    """When the last training ended, and why it failed if it did."""
    latest: Report | None
    """That of the last training that did not fail. None if it had too few orders."""
    adopted_at: int | None
    adopted: Report | None
    """That of the model in use."""


def status(connection: Connection, now: int) -> Status:
    state = queries.state(connection)
    latest, adopted = (
        None if text is None else Report.model_validate_json(text)
        for text in (state.latest_report, state.adopted_report)
    )
    orders = queries.count_whole_orders(connection)
    return Status(orders, state.is_running(now), state.ended_at, state.problem, latest, state.adopted_at, adopted)
