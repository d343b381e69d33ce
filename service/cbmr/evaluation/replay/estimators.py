"""Rejection replay, IPS, SNIPS and doubly robust, from sums whose size does not follow the log's.

A slot's weight is the chance that the policy puts the logged arm there, over the logged probability. Slots add up to a
request, and requests are the independent units.

Purchases are rare and weights are uneven, so the usual normal interval ends too low. The upper end is therefore a score
bound: the estimate is treated as a count of rare events, each worth the typical weight times the typical sale. The part
that is not covered widens an interval by its share of the value, to either side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbmr.experiments.statistics import Interval
from cbmr.learning.arrays import Floats

Z = 1.959964
MOST_WEIGHT = 200
"""The largest importance weight. Above it, the log showed the arm only at random, and one slot would dominate."""
_BATCH = 4000
_BEYOND_CHANCE = 3.5
# Rejection sampling needs the largest weight, which is known only at the end, so it is run for each of these bounds.
_BOUNDS = 2 ** (np.arange(80) / 2) * (1 + 1e-6)

# The columns of a request's sums
_ONE, _SLOTS, _LOGGED, _WEIGHT, _WEIGHTED, _ROBUST = range(6)


class Scored(NamedTuple):
    """One logged slot, for one policy."""

    filled: bool
    """Whether the policy would fill it at all."""
    reward: float
    weight: float
    forecast_of_arm: float
    forecast_of_policy: float
    impossible: float
    """The policy's chance of an arm that the logging policy could not have shown."""
    more_reward: float = 0.0
    """What another commission would have added to the reward."""


class RewardSizes(NamedTuple):
    """The size of a typical reward above zero, and of one below."""

    gain: float
    loss: float


def interval(value: float, variance: float, up: float = 0, down: float = 0, least_variance: float = 0) -> Interval:
    """A score interval for a sum of rare rewards, whose variance grows with its true value.

    `up` is what one more gain would add to the value, and `down` what one more loss would take from it.
    `least_variance` is the floor on such a side, since a short log may hold none of those rewards.
    """

    def reach(reward_size: float) -> float:
        return Z * Z * reward_size / 2 + Z * math.sqrt(
            max(variance, least_variance * (reward_size > 0), 0) + (Z * reward_size / 2) ** 2
        )

    return Interval(value=value, low=value - reach(down), high=value + reach(up))


class Sums:
    def __init__(self, clip: float | None, seed: int, *, leaves_out_rare: bool = False) -> None:
        """With `leaves_out_rare`, slots past `MOST_WEIGHT` count as not covered, and the model stands in for them."""
        self._leaves_out_rare = leaves_out_rare
        self._clip = math.inf if clip is None else clip
        self._rng = np.random.default_rng([seed, 1])
        self._rows: list[tuple[float, ...]] = []
        self._requests = 0
        self._products = np.zeros((6, 6))
        # For each bound, of a request's accepted slots a and their rewards r: Σa, Σr, Σa², Σar, Σr²
        self._accepted = np.zeros((len(_BOUNDS), 5))
        self._squares = 0.0
        self._impossible = 0.0
        self.largest_weight = 0.0
        self.clipped = 0

    def add(self, slots: Sequence[Scored]) -> None:
        self._rows += [(self._requests, *slot) for slot in slots]
        self._requests += 1
        if self._requests == _BATCH:
            self.flush()

    def flush(self) -> None:
        count, self._requests = self._requests, 0
        number, filled, logged, weight, of_arm, of_policy, impossible, more = np.array(self._rows).reshape(-1, 8).T
        self._rows, reward = [], logged + more
        if self._leaves_out_rare:
            weight = weight * (weight <= MOST_WEIGHT)
        self.largest_weight = max(self.largest_weight, float(weight.max(initial=0)))
        self.clipped += int(np.count_nonzero(weight > self._clip))
        weight = np.minimum(weight, self._clip)
        requests = number.astype(np.intp)

        def summed(values: Floats) -> Floats:
            return np.bincount(requests, values, count).astype(np.float64)

        parts = filled, logged, weight, weight * reward, of_policy + weight * (reward - of_arm)
        columns = np.array([np.ones(count), *map(summed, parts)])
        self._products += columns @ columns.T
        self._squares += float(weight @ weight)
        self._impossible += float(impossible.sum())
        draws = self._rng.random(len(weight))
        for level in range(self._level, len(_BOUNDS)):
            if not (kept := draws * _BOUNDS[level] < weight).any():
                break
            slots, gained = summed(kept.astype(np.float64)), summed(kept * reward)
            self._accepted[level] += slots.sum(), gained.sum(), slots @ slots, slots @ gained, gained @ gained

    @property
    def _level(self) -> int:
        return min(int(_BOUNDS.searchsorted(min(self.largest_weight, self._clip))), len(_BOUNDS) - 1)

    def _total(self, column: int) -> float:
        return float(self._products[_ONE, column])

    @property
    def events(self) -> int:
        return round(self._total(_ONE))

    @property
    def slots_per_event(self) -> float:
        return self._total(_SLOTS) / self.events

    @property
    def effective_size(self) -> float:
        """How many equally weighted requests the weighted ones are worth."""
        return self._squares and self._total(_WEIGHT) ** 2 / self._squares / self.slots_per_event

    @property
    def impossible(self) -> float:
        return self._impossible / max(self._total(_SLOTS), 1)

    @property
    def uncovered(self) -> float:
        """The share of the policy's choices that the log lacks. With full coverage the weights would average 1."""
        return max(1 - self._total(_WEIGHT) / max(self._total(_SLOTS), 1), self.impossible, 0)

    @property
    def surplus(self) -> float:
        """How far the mean weight is from 1, if that is beyond chance. Below zero, the log lacks some slots."""
        gap, variance = self._mean(weight=1, slots=-1)
        share = gap / max(self.slots_per_event, 1e-9)
        return share if abs(gap) > _BEYOND_CHANCE * math.sqrt(max(variance, 0)) and abs(share) > 1e-4 else 0.0

    def _mean(self, **factors: float) -> tuple[float, float]:
        """The mean over requests of a weighted sum of the columns, and that mean's variance."""
        names = "one", "slots", "logged", "weight", "weighted", "robust"
        blend, count = np.array([factors.get(name, 0.0) for name in names]), self.events
        mean = float(blend @ self._products[_ONE]) / count
        return mean, (float(blend @ self._products @ blend) / count - mean**2) / max(count - 1, 1)

    def _weighted_interval(self, value: float, variance: float, sizes: RewardSizes, *, guessed: bool) -> Interval:
        """Widened for rewards too rare to have come at the large weights, and for the part that is not covered."""
        typical = self._squares / self._total(_WEIGHT)
        covered = self._total(_WEIGHTED) / self._total(_WEIGHT) * self.slots_per_event
        size = max(abs(covered), abs(self._total(_LOGGED)) / self.events)
        up, down = (typical * reward_size / self.events for reward_size in sizes)
        made = interval(value, variance, up, down, max(typical - 1, 0) * max(sizes) * size / self.events)
        return self._widened(made, size, sizes, guessed=guessed)

    def _widened(self, made: Interval, size: float, sizes: RewardSizes, *, guessed: bool) -> Interval:
        unknown = self.uncovered * size
        # Without a model to stand in, nothing is known of the slots that the log does not cover, so each may be a sale.
        missing = 0 if self._leaves_out_rare else max(-self.surplus, 0) * self.slots_per_event
        made.high += max(unknown * (guessed or sizes.gain > 0), missing * sizes.gain)
        made.low -= max(unknown * (guessed or sizes.loss > 0), missing * sizes.loss)
        return made

    def logged(self, sizes: RewardSizes) -> Interval:
        return interval(*self._mean(logged=1), sizes.gain / self.events, sizes.loss / self.events)

    def ips(self, sizes: RewardSizes) -> Interval:
        return self._weighted_interval(*self._mean(weighted=1), sizes, guessed=False)

    def snips(self, sizes: RewardSizes) -> Interval:
        rate, scale = self._total(_WEIGHTED) / self._total(_WEIGHT), self._total(_SLOTS) / self._total(_WEIGHT)
        _, variance = self._mean(weighted=scale, weight=-scale * rate, slots=rate)
        return self._weighted_interval(rate * self.slots_per_event, variance, sizes, guessed=True)

    def doubly_robust(self, sizes: RewardSizes) -> Interval:
        return self._weighted_interval(*self._mean(robust=1), sizes, guessed=True)

    def difference(self, sizes: RewardSizes) -> Interval:
        """Doubly robust less the logged reward, request by request."""
        return self._weighted_interval(*self._mean(robust=1, logged=-1), sizes, guessed=True)

    @property
    def accepted(self) -> int:
        return int(self._accepted[self._level, 0])

    def rejection(self, sizes: RewardSizes) -> Interval:
        slots, gained, slots_squared, both, gained_squared = self._accepted[self._level].tolist()
        rate, scale = gained / slots, self.slots_per_event / slots
        variance = (gained_squared - 2 * rate * both + rate**2 * slots_squared) * scale**2
        made = interval(gained * scale, variance, sizes.gain * scale, sizes.loss * scale)
        return self._widened(made, max(abs(made.value), abs(self._total(_LOGGED)) / self.events), sizes, guessed=True)
