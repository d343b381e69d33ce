"""What is tried on a log: a policy, perhaps under another rule, partner share or commission than the log had."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.logged_requests import CatalogHistory, ReplayedRequest
from cbmr.learning.model.counters import HALF_LIFE_DAYS
from cbmr.learning.policy import Policy, SlateDistribution
from cbmr.learning.requests import PolicyRequest, default_partner_slots, policy_request
from cbmr.learning.slate import Arm
from cbmr.money.commission import commission_on
from cbmr.protocol.decision_log import LoggedDecision, LoggedSlot
from cbmr.protocol.messages import Totals
from cbmr.protocol.offers import Offer, Rate
from cbmr.protocol.rules import Rule


class Change(NamedTuple):
    rules: Sequence[Rule] = ()
    partner_shares: tuple[float, float] | None = None
    """The shop's own, and the one to try."""
    commissions: Mapping[str, Rate] = {}
    """By partner, what this shop would earn on its items."""

    @property
    def is_about_partners(self) -> bool:
        return bool(self.partner_shares or self.commissions)

    def reward_of(self, decision: LoggedDecision, slot: LoggedSlot) -> float:
        if (rate := self.commissions.get(slot.partner or "")) is None or slot.fallback or decision.asker:
            return slot.reward
        latest = {(sale.order_id, sale.line_id): sale for sale in slot.sales}.values()
        return sum(commission_on(Totals.model_construct(**dict(sale)), [rate]) for sale in latest)


class Candidate(NamedTuple):
    name: str
    policy: Policy
    half_life_days: float = HALF_LIFE_DAYS
    change: Change = Change()
    is_current: bool = False
    """Whether these are the shop's own settings, with which the others are compared."""


class SlotOdds(NamedTuple):
    """How a candidate would fill one slot."""

    drawn: Sequence[Arm]
    """An arm for each of its slates that fills the slot."""
    slate_chance: float
    """The probability of each entry of `drawn`."""
    uniform_share: float = 0.0
    number: int = 0
    """The slot's index among those that the candidate fills."""


class Choices(NamedTuple):
    """How a candidate would answer one logged request."""

    odds: SlateDistribution
    request: PolicyRequest
    logged: PolicyRequest

    def in_slot(self, slot: int) -> SlotOdds:
        """`slot` counts those that the logged policy filled. A rule that is tried may pin an item among them."""
        if self.request.pinned != self.logged.pinned:
            position = self.logged.positions(slot + 1)[slot]
            if (place := self.request.pinned.get(position)) is not None:
                return SlotOdds([Arm(place)], 1.0)
            slot = position - sum(pinned < position for pinned in self.request.pinned)
        slates, share, lot = self.odds.slates, self.odds.uniform_share, self.odds.lot
        drawn = [slate[slot] for slate in slates if slot < len(slate)]
        return SlotOdds(drawn, (1 - share) / max(len(slates), 1), share if lot and slot < lot.slots else 0.0, slot)

    def chance(self, arm: Arm, slot: SlotOdds) -> float:
        chance = slot.slate_chance * slot.drawn.count(arm)
        if slot.uniform_share and self.odds.lot is not None:
            chance += slot.uniform_share * self.odds.lot.probability(arm, slot.number)
        return chance

    def chance_of_start(self, arms: Sequence[Arm]) -> float:
        """The probability that a slate starts with these arms, in this order."""
        slates, by_lot = self.odds.slates, self.odds.uniform_share
        drawn = sum(list(slate[: len(arms)]) == arms for slate in slates) / max(len(slates), 1)
        pool = () if self.odds.lot is None else self.odds.lot.pool
        may_be_drawn = all(arm.place in pool for arm in arms)
        return (1 - by_lot) * drawn + by_lot * may_be_drawn / max(math.perm(len(pool), len(arms)), 1)


def choices_of(learner: Learner, change: Change, replayed: ReplayedRequest, catalogs: CatalogHistory) -> Choices:
    """Afterwards the learner has been taught what was logged."""
    if change == Change():
        return Choices(learner.follow(replayed), replayed.request, replayed.request)
    decision, shelf = replayed.decision, replayed.request.shelf
    logged = decision.request
    rules = catalogs.rule_book(logged.rules, change.rules).apply(shelf, logged, decision.at)
    asked = logged.model_copy()
    asked.partners = {
        name: partner
        if logged.path
        else partner.model_copy(update={"earn": change.commissions.get(name, partner.earn)})
        for name, partner in logged.partners.items()
        if rules.offers.may_ask(name, relays=partner.relays)
    }
    if change.partner_shares is not None and not logged.path:
        usual, tried = (default_partner_slots(shelf, logged, share, rules.ruling) for share in change.partner_shares)
        # Any other number came from the request or its placement, which the share does not overrule.
        asked.partner_slots = tried if logged.partner_slots == usual else logged.partner_slots
    request = policy_request(shelf, asked, decision.shopper, rules.ruling)
    # Hiding an offer shifts those after it, so each offer carries its logged index in its ref.
    offers = {
        name: [Offer.model_construct(ref=str(place), **vars(offer)) for place, offer in enumerate(given)]
        for name, given in replayed.ranked_offers().items()
    }
    if change.rules:
        offers = rules.offers.allowed(offers)
    odds = learner.odds_for(replayed, request, offers)
    learner.follow(replayed)
    as_logged = {
        Arm(place, name): Arm(int(offer.ref), name) for name in offers for place, offer in enumerate(offers[name])
    }
    slates = [[as_logged.get(arm, arm) for arm in slate] for slate in odds.slates]
    return Choices(odds._replace(slates=slates), request, replayed.request)
