"""Own candidates and partners' offers, ranked together for one slate.

Each arm's score gets noise, and the best fill the slots. That has no closed-form probability. So several slates are
drawn and one of them is shown, and a small share of slates is drawn by lot. Given the draws, each slot's probability is
exact, and above zero for every product that is acceptable on the page.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.ranker import offer_fit, partner_training, randomness
from cbmr.learning.ranker.estimate import Estimate, Visit
from cbmr.learning.ranker.offers import OfferEstimate, sales_of
from cbmr.learning.slate import Arm, Offered, Offers, Phase, Pick, Unseen, may_repeat
from cbmr.learning.uniform import Lot


class OwnRanking:
    """The shortlist in one shopper's order."""

    def __init__(self, visit: Visit) -> None:
        request, shortlist = visit.request, visit.shortlist
        self.visit, self.estimate = visit, Estimate(visit, shortlist.candidates)
        self.reliance = visit.reliance(len(request.eligible))
        self.benefit = 1 - self.reliance / 2
        """How many standard errors an arm gains for being uncertain."""
        self.scores = shortlist.scores(self.estimate.rates, self.estimate.weights)
        """Logarithms, for all candidates."""
        self.bonus = self.estimate.corrections.errors * self.benefit
        self.columns = shortlist.ranked(self.scores, self.bonus)
        self.lot = Lot(request, shortlist.pool(self.columns), shuffled=True)

    def spares(self, shown: list[int]) -> Iterator[int]:
        """For slots that a partner leaves empty: the best first, and other colourways of those `shown` last."""
        columns = self.columns.take((-self.scores.take(self.columns)).argsort(kind="stable"))
        ranked, products = self.estimate.places.take(columns), self.visit.request.shelf.titles.products
        yield from ranked.take(np.isin(products.take(ranked), products.take(shown)).argsort(kind="stable")).tolist()


class Ranking:
    def __init__(
        self, own: OwnRanking, offers: Offers, due: Collection[Arm], margin: float, rng: np.random.Generator
    ) -> None:
        """The arms that are `due` get their training if an offer is promising here, and on a few other pages."""
        self.own, self.visit, self.due, self.margin = own, own.visit, due, margin
        request, config = self.visit.request, self.visit.config
        self._tries_unrelated = bool(offers) and randomness.falls_in(config.unrelated_share, request.seed, rng)
        entering = own.columns[: request.slots + config.runners_up]
        places = own.estimate.places.take(entering)
        self._places: list[int] = places.tolist()
        """The own items that enter the draws. The slates hold indexes into these, followed by the offers."""
        kept = self._acceptable(offers) if offers else []
        self.offers = OfferEstimate(self.visit, kept, margin) if kept else None
        self.trainees = self._for_training(kept) if kept else {}
        """For each offer that is trained, the arm that it counts for."""
        *self._slates, self._greedy = self._draw(
            entering, places, self.visit.model.generator.of(request.seed, "noise", rng)
        )

    def _draw(self, entering: Ints, places: Ints, rng: np.random.Generator) -> list[list[int]]:
        """The slates, and last the one without noise or training."""
        own, offers, request, config = self.own, self.offers, self.visit.request, self.visit.config
        # Noise spreads an item's showings over all kinds of shoppers and pages, each of which it may suit.
        in_context = self.visit.feature_rows or self.visit.page.anchors
        errors, hashes = own.estimate.corrections.errors.take(entering), request.shelf.arm_hashes.take(places)
        means = (own.scores + own.bonus).take(entering)
        noise = errors * (config.item_noise_in_context if in_context else config.item_noise)
        if offers is not None:
            partner_bonus = config.partner_bonus_in_context if in_context else config.partner_bonus
            offer_bonus = offers.errors + partner_bonus * offers.place_errors
            means = np.concatenate([means, offers.scores + offer_bonus * own.benefit])
            noise = np.concatenate([noise, offers.errors * config.offer_noise])
            hashes = np.concatenate([hashes, offers.hashes])
        # Scores are negated, so that an ascending sort puts the best first.
        costs = randomness.noise_of(hashes, config.draws + 1, rng)
        costs[-1] = 0
        # Among many items every score gets little noise, since the luckiest of many would be far out.
        costs *= noise * (1 - own.reliance) + config.large_shop_noise * own.reliance
        costs -= means
        slates = costs.argsort(axis=1, kind="stable") if offers is None else self._with_offers(offers, costs)
        listed: list[list[int]] = slates[:, : request.slots].tolist()
        return listed

    def _with_offers(self, offers: OfferEstimate, costs: Floats) -> Ints:
        """The cheapest columns of each line, within the partners' share of the slots."""
        request, first = self.visit.request, len(self._places)
        for column, (arm, offer) in enumerate(offers.offers, first):
            if arm.place and isinstance(offer, Unseen):
                # A partner is asked for as many offers as it has slots, so its second cannot come without its first.
                np.maximum(costs[:, column], costs[:, column - 1], out=costs[:, column])
        entry = costs.copy()
        trained = [column for column, arm in enumerate(offers.arms, first) if arm in self.trainees]
        entry[:-1, trained] = -np.inf
        # Of the cards that share a title, only the best enters a slate, whoever sells it.
        repeats = self._sharing_titles(offers)
        for own, offered in repeats:
            best = np.take([*own, *offered], entry[:, [*own, *offered]].argmin(axis=1, keepdims=True))
            entry[:, offered] = np.where(best == offered, entry[:, offered], np.inf)
        if request.partner_slots < min(len(offers.arms), request.slots):
            surplus = entry[:, first:].argsort(axis=1, kind="stable")[:, request.partner_slots :]
            np.put_along_axis(entry[:, first:], surplus, np.inf, axis=1)
        for own, offered in repeats:
            offer_stays = entry[:, offered].min(axis=1, keepdims=True) < np.inf
            entry[:, own] = np.where(offer_stays, np.inf, entry[:, own])
        slates = entry.argsort(axis=1, kind="stable")[:, : min(request.slots, first + request.partner_slots)]
        if trained:
            # Training wins a place in the slate, not its top.
            slates = np.sort(slates, axis=1)
            slates = np.take_along_axis(slates, np.take_along_axis(costs, slates, 1).argsort(axis=1, kind="stable"), 1)
        return slates

    def _sharing_titles(self, offers: OfferEstimate) -> list[tuple[list[int], list[int]]]:
        """For each title that an offer shares with another card: the columns of the own items, and of the offers."""
        by_title: dict[str, tuple[list[int], list[int]]] = {}
        for column, (_, offer) in enumerate(offers.offers, len(self._places)):
            if offer.title:
                by_title.setdefault(offer.title.casefold(), ([], []))[1].append(column)
        items = self.visit.request.shelf.items
        for column, place in enumerate(self._places):
            if (found := by_title.get((items[place].title or "").casefold())) is not None:
                found[0].append(column)
        return [(own, offered) for own, offered in by_title.values() if len(own) + len(offered) > 1]

    def _acceptable(self, offers: Offers) -> list[tuple[Arm, Offered]]:
        """An item that comes by two paths is taken by the one in training, or else by the one that earns more."""
        request = self.visit.request

        def precedence(name: str) -> tuple[bool, float, str]:
            value = request.partner(name).value_of(name, request.shelf.typical_price, self.margin)
            return Arm(0, name) in self.due, value, name

        # Unless own items can fill the slate, every card is shown, and no draw can choose between two of one title.
        shows_all = len(self._places) < request.slots
        own = self._places if shows_all else []
        kept: list[tuple[Arm, Offered]] = []
        for name in sorted(offers, key=precedence, reverse=True):
            for place, offer in enumerate(offers[name][: request.partner_slots]):
                earlier = [(arm.partner or "", other) for arm, other in kept]
                by_others = [(partner, other) for partner, other in earlier if partner != name]
                arm, beside = Arm(place, name), [given for given in earlier if shows_all or given[0] == name]
                if not may_repeat(name, offer, by_others) and self.accepts(own, arm, offer, beside):
                    kept.append((arm, offer))
        return kept

    def accepts(self, own: Sequence[int], arm: Arm, offer: Offered, earlier: Sequence[tuple[str, Offered]]) -> bool:
        """Whether an offer may stand on the page beside these own items and earlier offers."""
        if isinstance(offer, Unseen):
            return True
        visit, sales = self.visit, sales_of(self.visit, arm, offer)
        if not offer_fit.is_acceptable(visit, arm.partner, offer, sales, tries_unrelated=self._tries_unrelated):
            return False
        # Another shop's product under the viewed one's title gets the few trials of an unrelated one.
        held = () if self._tries_unrelated or sales.sells_here else visit.page.held
        items = map(visit.request.shelf.items.__getitem__, own)
        titles = {item.title.casefold() for item in (*held, *items) if item.title}
        return not offer_fit.repeats_a_card(offer, sales, titles, (other for _, other in earlier))

    def _for_training(self, kept: Sequence[tuple[Arm, Offered]]) -> dict[Arm, Arm]:
        """A partner's first offers that suit the page take its trainings, wherever they stand in its reply."""
        found: dict[Arm, Arm] = {}
        for name in {arm.partner for arm in self.due}:
            offers = [(arm, offer) for arm, offer in kept if arm.partner == name]
            suited = [arm for arm, offer in offers if self._tries_unrelated or self._is_promising(arm, offer)]
            found |= dict(zip(suited, sorted(arm for arm in self.due if arm.partner == name), strict=False))
        return found

    def _is_promising(self, arm: Arm, offer: Offered) -> bool:
        """Whether it is related to this page, or has sold from any."""
        sales = sales_of(self.visit, arm, offer)
        has_sold = sales.in_all >= self.visit.config.sales_for_training
        return has_sold or offer_fit.is_related(self.visit, arm.partner, offer, sales)

    def _arms(self, columns: Sequence[int]) -> list[Arm]:
        own, offered = self._places, self.offers.arms if self.offers else []
        return [Arm(own[column]) if column < len(own) else offered[column - len(own)] for column in columns]

    def slates(self) -> list[list[Arm]]:
        """Each is as likely to be shown."""
        arms = [*map(Arm, self._places), *(self.offers.arms if self.offers else [])]
        return [[arms[column] for column in slate] for slate in self._slates]

    def winners(self) -> list[Arm]:
        """The arms that earn a slot without noise or training."""
        return self._arms(self._greedy)

    def picks(self, by_lot: Sequence[Arm] | None, uniform_share: float, rng: np.random.Generator) -> list[Pick]:
        """The slate that was drawn by lot, if there is one, and otherwise a ranked one."""
        slates, lot = self._slates, self.own.lot
        phases: list[Phase]
        if by_lot is None:
            shown = slates[int(rng.random() * len(slates))]
            arms, times = self._arms(shown), list(map(tuple.count, zip(*slates, strict=True), shown))
            phases = [
                "train" if arm in self.trainees else "exploit" if column in self._greedy else "explore"
                for arm, column in zip(arms, shown, strict=True)
            ]
        else:
            arms, phases, drawn = list(by_lot), ["explore"] * len(by_lot), self.slates()
            times = [sum(slate[slot : slot + 1] == [arm] for slate in drawn) for slot, arm in enumerate(arms)]
        ranked = 1 - uniform_share
        return [
            Pick(arm, phases[slot], ranked * times[slot] / len(slates) + uniform_share * lot.probability(arm, slot))
            for slot, arm in enumerate(arms)
        ]

    def training_cost(self, arm: Arm, offer: Offered) -> float:
        """How many trainings this showing counts as. One that was not forced counts as a whole one."""
        if arm not in self.trainees or self.offers is None or arm not in self.offers.arms:
            return 1.0
        rewards = np.exp(np.concatenate([self.offers.scores, self.own.scores.take(self.own.columns)])).tolist()
        reward = rewards[self.offers.arms.index(arm)]
        return partner_training.cost_of(self.visit, arm, reward, rewards, related=self._is_promising(arm, offer))
