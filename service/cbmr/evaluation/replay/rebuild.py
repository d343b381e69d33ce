"""Builds a policy's state from the retained log, so that a change of policy does not start from nothing."""

from collections.abc import Iterator

import numpy as np

from cbmr import times
from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.walk import replayed_requests
from cbmr.learning.model import interest, order_lessons
from cbmr.learning.model.counter_rows import PAIRS
from cbmr.learning.model.counters import BEFORE_LEAP, Add, Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.ranker import order_model, regression
from cbmr.learning.registry import make_policy
from cbmr.protocol.decision_log import Log


def learn(log: Log, parameters: Parameters, wait: int | None) -> tuple[Counters, int]:
    """Returns the state, and the number of decisions that it was learned from."""
    learner = Learner(make_policy(parameters), parameters.half_life_days, log, 0)
    count = 0
    # Recent decisions of this policy are included, since their later purchases will still teach it. Others' will not.
    for replayed in replayed_requests(
        log, [learner], log.header.purchase_delay if wait is None else wait, parameters.policy
    ):
        learner.follow(replayed)
        count += 1
    learner.wait_until(times.now())
    return learner.counters, count


def differences(learned: Counters, current: Counters) -> Iterator[Add]:
    """What must be added to the current sums to make them the learned ones."""
    for row in learned.changed_since(0):
        if row.name in regression.BY_ROW:
            yield from _model_differences(row.name, learned, current)
        # The service trains its own order model, under every policy.
        elif row.name != order_model.ROW and not row.name.startswith(BEFORE_LEAP):
            for arm in row.arms:
                old = current.get(row.name, arm)
                if (new := _wanted(row.name, learned.get(row.name, arm), old)) != old:
                    yield row.name, arm, new[0] - old[0], new[1] - old[1]


def _wanted(row: str, learned: tuple[float, float], current: tuple[float, float]) -> tuple[float, float]:
    """What orders, clicks and carts teach is kept under every policy, and reaches back further than the log."""
    if row.startswith(PAIRS) and not learned[1] and not current[1]:
        # No order is counted for this pair, so it comes from the sales of slates.
        return max(learned, current)
    if order_lessons.owns(row):
        return current
    return (current[0], learned[1]) if row in (interest.CLICKS, interest.CARTS_AND_VIEWS) else learned


def _model_differences(row: str, learned: Counters, current: Counters) -> Iterator[Add]:
    """A lesson adds to a model's matrix only by x·xᵀ, so the difference is taken apart into its eigenvectors."""
    (vector, matrix), (old_vector, old_matrix) = (
        counters.model(row, regression.BY_ROW[row].size) for counters in (learned, current)
    )
    if not (np.allclose(vector, old_vector, atol=1e-6) and np.allclose(matrix, old_matrix, atol=1e-6)):
        yield row, (vector - old_vector).tolist(), 1.0, 0.0
        values, vectors = np.linalg.eigh(matrix - old_matrix)
        for value, direction in zip(values.tolist(), vectors.T.tolist(), strict=True):
            yield row, direction, 0.0, [0.0, value]
