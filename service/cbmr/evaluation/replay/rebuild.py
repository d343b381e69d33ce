"""Builds a policy's state from the retained log, so that a change of policy does not start from nothing."""

from collections.abc import Iterator

from cbmr import times
from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.runner import replayed_requests
from cbmr.learning import interest, orders
from cbmr.learning.counters import BEFORE_LEAP, Add, Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.registry import make_policy
from cbmr.protocol.decision_log import Log


def learn(log: Log, parameters: Parameters, wait: int | None) -> tuple[Counters, int]:
    """Returns the state, and the number of decisions that it was learned from."""
    learner = Learner(make_policy(parameters), parameters.half_life_days, log, 0)
    count = 0
    # The policy's own showings will bring it their later purchases. Those of another policy will not.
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
        # What orders teach is kept under every policy, and reaches back further than the log.
        if not orders.owns(row.name) and not row.name.startswith(BEFORE_LEAP):
            for arm in row.arms:
                new, old = learned.get(row.name, arm), current.get(row.name, arm)
                if row.name in (interest.CLICKS, interest.CARTS_AND_VIEWS):
                    # Clicks and carts are counted under every policy too, and the log lacks carts without a ref.
                    new = old[0], new[1]
                if new != old:
                    yield row.name, arm, new[0] - old[0], new[1] - old[1]
