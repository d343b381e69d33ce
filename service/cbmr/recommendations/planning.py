"""Gathers the requests of one turn of the event loop, so that a policy can score them together."""

import asyncio
from collections.abc import Sequence
from contextvars import Context
from typing import NamedTuple

import numpy as np

from cbmr.learning.counters import Counters
from cbmr.learning.policy import Plan, Policy
from cbmr.learning.requests import PolicyRequest


class _Waiting(NamedTuple):
    request: PolicyRequest
    plan: asyncio.Future[Plan]


class Planner:
    """A request waits for no timer, so one that comes alone is planned at once."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._waiting: dict[tuple[Policy, Counters], list[_Waiting]] = {}

    def plan(self, policy: Policy, request: PolicyRequest, counters: Counters) -> asyncio.Future[Plan]:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.call_soon(self._plan_all, context=Context())
        waiting = _Waiting(request, loop.create_future())
        self._waiting.setdefault((policy, counters), []).append(waiting)
        return waiting.plan

    def _plan_all(self) -> None:
        groups, self._waiting = self._waiting, {}
        for (policy, counters), group in groups.items():
            self._plan(policy, counters, [each for each in group if not each.plan.cancelled()])

    def _plan(self, policy: Policy, counters: Counters, group: Sequence[_Waiting]) -> None:
        try:
            plans = policy.plan_together([each.request for each in group], counters, self._rng)
        except Exception as error:
            if len(group) == 1:
                group[0].plan.set_exception(error)
                return
            # One request's fault must not fail the others.
            for each in group:
                self._plan(policy, counters, [each])
        else:
            for each, plan in zip(group, plans, strict=True):
                each.plan.set_result(plan)
