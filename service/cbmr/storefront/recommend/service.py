"""The steps from a request to a committed slate."""

import asyncio
from collections.abc import Awaitable

import numpy as np
from sqlalchemy.exc import IntegrityError

from cbmr import limits
from cbmr.errors import Conflict
from cbmr.experiments.running import running_experiment
from cbmr.experiments.treatments import Treatment, Treatments
from cbmr.learning.parameters import Parameters
from cbmr.learning.policy import Policy
from cbmr.learning.recent import RecentlyViewed
from cbmr.protocol.offers import OfferReply, OfferRequest
from cbmr.store.worker.cache import Snapshot
from cbmr.store.worker.identity import Shop
from cbmr.store.worker.storage import Storage
from cbmr.storefront.allowances import MayTeach
from cbmr.storefront.daily_names import DailyNames
from cbmr.storefront.recommend import answer_partners, browsers, explanations, records, user_tokens
from cbmr.storefront.recommend.ask_partners import OfferFetcher
from cbmr.storefront.recommend.explanations import PreviewSlot
from cbmr.storefront.recommend.notes import notes_on
from cbmr.storefront.recommend.records import Decision, OwnNames
from cbmr.storefront.recommend.response import to_response, without_items
from cbmr.storefront.recommend.schemas import Recommendation, RecommendRequest
from cbmr.storefront.recommend.slate_query import Defaults, SlateQuery, shopper_query, with_placement

OTHER_PLACEMENTS = "(other names)"


class Recommender:
    def __init__(
        self,
        shop: Shop,
        storage: Storage,
        policy: Policy,
        parameters: Parameters,
        defaults: Defaults,
        partners: OfferFetcher,
        rng: np.random.Generator,
    ) -> None:
        self._shop, self._storage, self._defaults, self._partners, self._rng = shop, storage, defaults, partners, rng
        self._policy, self._treatments = policy, Treatments(shop.name, storage, policy, parameters)
        self._placement_names = DailyNames(limits.UNSTORED_PLACEMENTS)

    async def recommend(
        self, request: RecommendRequest, browser: MayTeach | None = None, *, orders_name_users: bool = True
    ) -> Recommendation:
        """POST /recommend: a slate for an own shopper. `browser` is given for the publishable key."""
        known = self._storage.cache.directory
        ignored = None if browser is None else user_tokens.why_ignored(request, known.identity_keys)
        if ignored is not None:
            request = request.model_copy(update={"user_id": None})
        # 1. Pick the policy: the shop's own, or that of the shopper's variant in an experiment.
        treatment = self._treatments.usual
        if (running := running_experiment(known)) is not None:
            # A shopper must join under an id that their orders carry, or those would not count.
            user_id = request.user_id if orders_name_users else None
            treatment = await self._treatments.of(running, user_id, request.visitor_id)
        if treatment.policy is None:
            answer = without_items(self._shop.name)
        else:
            answer = await self._slate(request, treatment.policy, treatment, browser)
        if ignored is not None:
            answer["notes"] = [ignored, *answer.get("notes", [])]
        if treatment.named is not None:
            answer["experiment"] = {"name": treatment.named[0], "variant": treatment.named[1]}
        elif running is not None:
            answer["experiment_needs_id"] = True
        return answer

    async def _slate(
        self, request: RecommendRequest, policy: Policy, treatment: Treatment, browser: MayTeach | None
    ) -> Recommendation:
        snapshot = self._storage.cache.snapshot()
        # 2. Apply the placement, the defaults and the rules, and resolve aliases.
        request = with_placement(request, placement := snapshot.directory.placements.get(request.placement or ""))
        query = shopper_query(request, snapshot, self._shop.name, self._defaults, treatment)
        policy = _policy_for(query, policy)
        # 3 to 7 are shared with /peer-recommend.
        decision = await self._decide(policy, query, snapshot, browser)
        # 8. Write prices, links and reasons as a storefront needs them.
        why = explanations.of_decision(policy, query, decision, snapshot) if request.explain else None
        notes, heading = notes_on(request, snapshot, self._policy), placement.heading if placement else None
        return to_response(decision, self._own_names(snapshot), self._shop.currency, why, notes, heading)

    async def _decide(
        self, policy: Policy, query: SlateQuery, snapshot: Snapshot, browser: MayTeach | None = None
    ) -> Decision:
        await _let_other_requests_catch_up()
        # 3. The policy chooses among the partners that may be asked, and that are answering.
        query = self._partners.with_partners(query, snapshot, policy, self._rng)
        await _let_other_requests_catch_up()
        # 4. The policy ranks own items. It says whom to ask, and for how many offers.
        query.request.seed = policy.new_seed(self._rng)
        asked = query.for_policy(snapshot.catalog)
        plan = policy.plan(asked, snapshot.counters, self._rng)
        # 5. Ask them all under one deadline.
        replies = await self._partners.fetch_offers(query, plan, snapshot.directory)
        await _let_other_requests_catch_up()
        # 6. The policy finishes the slate with the offers in hand, and the pinned items take their slots.
        slate = policy.finish(plan, replies.offers, self._rng)
        if asked.pinned:
            slate = slate.with_pins(asked.shelf, asked.pinned)
        await _let_other_requests_catch_up()
        # 7. Commit the decision, its showings and what it teaches.
        own, placement = self._own_names(snapshot), self._counted_name(query.request.placement, snapshot)
        decision = records.decision_of(query, policy.name, slate, replies, snapshot.catalog, own, placement)
        if browser is not None:
            decision = browsers.bounded(decision, browser)
        await _let_other_requests_catch_up()
        await records.commit(self._storage, decision, replies.seconds)
        return decision

    async def offer(self, partner: str, request: OfferRequest) -> OfferReply:
        """POST /peer-recommend: offers for a partner's shopper."""
        snapshot = self._storage.cache.snapshot()
        contract = answer_partners.require_contract(snapshot.directory, partner, request)
        if self._shop.name in request.path:
            return OfferReply(offers=[])
        query = answer_partners.partner_query(request, contract, snapshot, self._shop.name, self._defaults)
        try:
            decision = await self._decide(self._policy, query, snapshot)
        except Conflict:
            # The policy's refusal names the size of the catalog, which is not the partner's to know.
            return OfferReply(offers=[])
        except IntegrityError:
            raise Conflict("refs: used before; each call needs new ones") from None
        return answer_partners.to_reply(decision, query, snapshot, self._shop.currency)

    def dry_query(self, request: RecommendRequest) -> SlateQuery:
        """Step 2 alone, for a preview."""
        snapshot = self._storage.cache.snapshot()
        request = with_placement(request, snapshot.directory.placements.get(request.placement or ""))
        return shopper_query(request, snapshot, self._shop.name, self._defaults, self._treatments.usual)

    def preview(self, request: RecommendRequest) -> list[PreviewSlot]:
        """The dashboard's dry run, which takes steps 2 and 3, and records nothing."""
        snapshot, query = self._storage.cache.snapshot(), self.dry_query(request)
        # With one seed, the preview changes only by what the owner does to it.
        rng, policy = np.random.default_rng(0), _policy_for(query, self._policy)
        query = self._partners.with_partners(query, snapshot, policy, rng)
        return explanations.preview(policy, query, snapshot, rng)

    def _own_names(self, snapshot: Snapshot) -> OwnNames:
        return OwnNames(self._shop.name, snapshot.directory.preferences.shop_name)

    def _counted_name(self, placement: str | None, snapshot: Snapshot) -> str | None:
        """Any browser can make up names, so only so many are counted apart."""
        if placement is None or placement in snapshot.directory.placements or self._placement_names.admits(placement):
            return placement
        return OTHER_PLACEMENTS


def _policy_for(query: SlateQuery, usual: Policy) -> Policy:
    return RecentlyViewed() if query.request.kind == "recent" else usual


def _let_other_requests_catch_up() -> Awaitable[None]:
    """Yields to the event loop, so that concurrent requests take each step together.

    Running one step for many requests in a row is about a seventh quicker than running each request from start to end.
    """
    return asyncio.sleep(0)
