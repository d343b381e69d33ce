"""Builds a policy's state from the retained log, so that a change of policy does not start from nothing."""

from collections.abc import Iterator
from itertools import islice

from cbmr import times
from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.runner import replayed_requests
from cbmr.learning import orders
from cbmr.learning.counters import Add, Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.registry import make_policy
from cbmr.protocol.decision_log import Log
from cbmr.runtime.services import Seller

_ADDS_AT_ONCE = 20_000


def learn(log: Log, parameters: Parameters, wait: int | None) -> tuple[Counters, int]:
    """With the number of decisions that it learned from."""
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


async def adopt(seller: Seller, learned: Counters) -> None:
    """Logs the differences as lessons, so that running workers follow, and a second run adds nothing."""
    # Both must have faded to the same day before they are compared.
    await seller.write(lambda tx: tx.teach([("relearned", "times", 1.0, 0.0)]))
    learned.apply(times.now(), [])
    adds = _differences(learned, seller)
    while batch := list(islice(adds, _ADDS_AT_ONCE)):
        await seller.write(lambda tx: tx.teach(batch))


def _differences(learned: Counters, seller: Seller) -> Iterator[Add]:
    for row in learned.changed_since(0):
        # What orders teach is kept under every policy, and reaches back further than the log.
        if not orders.owns(row.name):
            for arm in row.arms:
                new, old = learned.get(row.name, arm), seller.memory.counters.get(row.name, arm)
                if new != old:
                    yield row.name, arm, new[0] - old[0], new[1] - old[1]
