"""Which policy and settings serve a shopper: the shop's own, or those of their variant in an experiment."""

from functools import partial
from typing import NamedTuple

from cachetools import LRUCache, TTLCache

from cbmr.experiments import queries
from cbmr.experiments.assignment import Enrolment, account_key, browser_key, real_user_id, variant_of
from cbmr.experiments.design import HOLDOUT, Experiment
from cbmr.learning.parameters import Parameters
from cbmr.learning.policy import Policy
from cbmr.learning.registry import make_policy
from cbmr.store.worker.storage import Storage

_ACCOUNTS_KEPT = 50_000
_JOINED_SECONDS = 3600


class Treatment(NamedTuple):
    policy: Policy | None
    """None shows no recommendations."""
    parameters: Parameters
    enrolment: Enrolment | None = None
    named: tuple[str, str] | None = None
    """The experiment and the variant, for the answer."""
    holdout_share: float | None = None
    held_out: bool = False
    logged_variant: str | None = None
    """The variant's name, unless it is served as every other shopper is."""


class Treatments:
    def __init__(self, seller: str, storage: Storage, policy: Policy, parameters: Parameters) -> None:
        self._seller, self._storage = seller, storage
        self.usual = Treatment(policy, parameters)
        self._policies: LRUCache[tuple[str, int], tuple[Policy | None, Parameters]] = LRUCache(16)
        # Entries expire, so that a shopper whose row retention has deleted is enrolled again.
        self._joined: TTLCache[Enrolment, bool, float] = TTLCache(_ACCOUNTS_KEPT, _JOINED_SECONDS)
        self._counted_as: LRUCache[tuple[str, str], str] = LRUCache(_ACCOUNTS_KEPT)
        self._remembered_for: Experiment | None = None

    async def of(self, experiment: Experiment, user_id: str | None, visitor_id: str | None) -> Treatment:
        """The shopper's treatment. If they are new to the experiment, it returns once their enrolment is committed."""
        if user_id is None and visitor_id is None:
            return self.usual
        if experiment is not self._remembered_for:
            # The directory was read anew, as it is after an erasure. An erased shopper's keys must not come back.
            if self._remembered_for is not None and self._remembered_for.id != experiment.id:
                # Each policy holds a model of its own.
                self._policies.clear()
            self._remembered_for = experiment
            self._joined.clear()
            self._counted_as.clear()
        enrolment = await self._enrolment(experiment, real_user_id(user_id, visitor_id), visitor_id or "")
        if enrolment not in self._joined:
            await self._storage.append(lambda added: added.joins.append((added.now, enrolment)))
            self._joined[enrolment] = True
        variant = experiment.design.variants[enrolment.variant]
        found = self.usual._replace(enrolment=enrolment, named=(experiment.name, variant.name))
        if experiment.name == HOLDOUT:
            found = found._replace(holdout_share=experiment.design.variants[0].share, held_out=not variant.is_current)
        if variant.is_current:
            return found
        policy, parameters = self._policy_of(experiment, enrolment.variant)
        return found._replace(policy=policy, parameters=parameters, logged_variant=variant.name)

    async def _enrolment(self, experiment: Experiment, user_id: str | None, visitor_id: str) -> Enrolment:
        """An account stays with the browser in which it first came, so signing in changes nobody's variant."""
        if user_id is None:
            shopper = browser_key(visitor_id)
            return Enrolment(experiment.id, variant_of(experiment, self._seller, shopper), shopper)
        account = account_key(user_id)
        if experiment.name == HOLDOUT:
            # A holdout runs for months, so an account's group follows from its id alone, even once it is forgotten.
            return Enrolment(experiment.id, variant_of(experiment, self._seller, user_id), account)
        if (shopper := self._counted_as.get((experiment.id, account), "")) == "":
            parts = await self._storage.read_for_slate(partial(queries.parts_of, key=account))
            if (part := parts.get(experiment.id)) is None:
                shopper = browser_key(visitor_id) if visitor_id else account
            else:
                shopper = self._counted_as[experiment.id, account] = part.counted_as or account
        variant = variant_of(experiment, self._seller, shopper)
        return Enrolment(experiment.id, variant, shopper, None if shopper == account else account)

    def _policy_of(self, experiment: Experiment, number: int) -> tuple[Policy | None, Parameters]:
        if (found := self._policies.get((experiment.id, number))) is None:
            variant = experiment.design.variants[number]
            parameters = variant.parameters(self.usual.parameters)
            policy = None if variant.policy == "none" else make_policy(parameters)
            found = self._policies[experiment.id, number] = policy, parameters
        return found
