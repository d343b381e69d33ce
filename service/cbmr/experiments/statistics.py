"""Compares what two groups of shoppers have earned. docs/research/experiment-statistics.md gives the method.

A variant's buyers are kept as a histogram of what they earned, with a count and a sum in each bucket. The buckets,
called *levels*, are on a log scale, each 9% above the last. That is enough to cap (winsorize) the largest buyers and to
find the variance, however many shoppers there are. A buyer who has made the shop a loss has a negative level.

The lift is the ratio of two means. Its interval is a confidence sequence, so it holds however often the owner looks.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pydantic import BaseModel

# With fewer buyers, the mean revenue is too skewed for a normal interval.
LEAST_BUYERS = 20
_LEVELS_IN_A_DOUBLING = 8
_CAPPED_SHARE, _LEAST_CAPPED = 0.01, 3
_FALSE_POSITIVE_RATE = 0.05
# Orders and carts per shopper split one false positive rate between them. Only the goal's measure names a winner.
EARLY_MEASURES = 2
# The intervals are narrowest for differences of about this size.
_PRIOR_LIFT = 0.15
# The normal quantile for a power of 85%. A plan promises 80%, since it knows the shop's future orders only roughly.
_POWER_QUANTILE = 1.0364
_LARGEST_LOGARITHM = 50
# The test for a sample ratio mismatch. Checked daily, a fair split exceeds this in under one experiment in a thousand.
_UNEVEN_Z_SCORE = 4.5
# Where losses cancel more than this share of the gains, a mean may be near zero or below it, and has no logarithm.
_MOST_CANCELLED = 0.5

Levels = Mapping[int, tuple[int, int]]
"""For each level, how many buyers stand at it, and what they have earned together."""


class Interval(BaseModel):
    value: float
    low: float
    high: float


class Group(NamedTuple):
    shoppers: int
    levels: Levels

    @property
    def buyers(self) -> int:
        return sum(count for count, _ in self.levels.values())

    @property
    def earned(self) -> int:
        return sum(total for _, total in self.levels.values())


def level_of(earned: int) -> int:
    level = math.floor(_LEVELS_IN_A_DOUBLING * math.log2(abs(earned)))
    return level if earned > 0 else -1 - level


def levels_of(buyers: Iterable[int]) -> Levels:
    """Takes what each buyer has earned the shop, in minor units.

    >>> levels_of([1024, 1030, 2048, 0])
    {80: (2, 2054), 88: (1, 2048)}
    """
    counts, totals = Counter[int](), Counter[int]()
    for earned in buyers:
        if earned:
            counts[level := level_of(earned)] += 1
            totals[level] += earned
    return {level: (count, totals[level]) for level, count in counts.items()}


def cap_of(groups: Sequence[Group]) -> float:
    """The most that one buyer counts for: about the 99th percentile of all buyers, or else the third largest amount.

    A loss is ranked and capped by its size.
    """
    means = [(abs(total) / count, count) for group in groups for count, total in group.levels.values() if count > 0]
    left = max(_CAPPED_SHARE * sum(count for _, count in means), _LEAST_CAPPED)
    for mean, count in sorted(means, reverse=True):
        if (left := left - count) <= 0:
            return mean
    return math.inf


def _capped_sums(levels: Levels, cap: float) -> tuple[float, float]:
    """The sum of what the buyers count for, and of its squares."""
    means = [(max(min(total / count, cap), -cap), count) for count, total in levels.values() if count > 0]
    return sum(mean * count for mean, count in means), sum(mean**2 * count for mean, count in means)


def _is_mostly_gain(levels: Levels, cap: float) -> bool:
    """Whether the buyers' sum is far enough above zero to take a ratio with."""
    amounts = [_capped_sums({level: sums}, cap)[0] for level, sums in levels.items()]
    gains, losses = sum(max(amount, 0) for amount in amounts), sum(max(-amount, 0) for amount in amounts)
    return losses < _MOST_CANCELLED * gains


def lifts(groups: Sequence[Group], measures: int = 1) -> list[Interval | None]:
    """For each group after the first, how much more a shopper of it earns. None while buyers are too few.

    The chance of a false finding is divided among the groups, and among so many `measures`.

    >>> control, treated = Group(10_000, levels_of([2000] * 400)), Group(10_000, levels_of([2000] * 600))
    >>> (lift,) = lifts([control, treated])
    >>> round(lift.value, 2), lift.low > 0
    (0.5, True)
    """
    cap = cap_of(groups)
    return [_lift(groups[0], other, cap, measures * (len(groups) - 1)) for other in groups[1:]]


def _lift(base: Group, other: Group, cap: float, comparisons: int) -> Interval | None:
    if min(base.buyers, other.buyers) < LEAST_BUYERS:
        return None
    sums = [(group.shoppers, *_capped_sums(group.levels, cap)) for group in (base, other)]
    if not (_is_mostly_gain(base.levels, cap) and _is_mostly_gain(other.levels, cap)):
        return _lift_by_difference(sums, base.buyers + other.buyers, comparisons)

    def shopper_variance(shoppers: float, total: float, squares: float) -> float:
        """One shopper's variance, over the square of the mean."""
        return shoppers * squares / total**2 - 1

    # A small group that has had no large buyer yet would otherwise look steadier than it is.
    pooled = shopper_variance(*map(sum, zip(*sums, strict=True)))
    variance = sum(max(shopper_variance(*group), pooled) / group[0] for group in sums)
    base_mean, other_mean = (total / shoppers for shoppers, total, _ in sums)
    ratio, margin = other_mean / base_mean, math.exp(_half_width(variance, comparisons))
    return Interval(value=ratio - 1, low=ratio / margin - 1, high=ratio * margin - 1)


def _lift_by_difference(sums: Sequence[tuple[int, float, float]], buyers: int, comparisons: int) -> Interval | None:
    """The difference of the means, as a share of the size of the first. None if that is exactly zero."""

    def shopper_variance(shoppers: float, total: float, squares: float) -> float:
        return squares / shoppers - (total / shoppers) ** 2

    base_mean, other_mean = (total / shoppers for shoppers, total, _ in sums)
    if not base_mean:
        return None
    shoppers, total, squares = map(sum, zip(*sums, strict=True))
    variance = sum(
        max(shopper_variance(*group), shopper_variance(shoppers, total, squares)) / group[0] for group in sums
    )
    # `_half_width` expects a variance relative to a mean. This is about what the mean would be if no buyer made a loss.
    usual = math.sqrt(squares / buyers) * buyers / shoppers
    margin = usual * _half_width(variance / usual**2, comparisons) / abs(base_mean)
    value = (other_mean - base_mean) / abs(base_mean)
    return Interval(value=value, low=value - margin, high=value + margin)


def _half_width(variance: float, comparisons: int) -> float:
    """Half the width of a normal-mixture confidence sequence, which holds at all times at once.

    `variance` is that of the ratio's logarithm. The chance of a false winner is divided among the `comparisons`.
    """
    if variance <= 0:
        return 0.0
    growth = 1 + _PRIOR_LIFT**2 / variance
    evidence = math.log(growth) + 2 * math.log(comparisons / _FALSE_POSITIVE_RATE)
    return math.sqrt(variance * growth / (growth - 1) * evidence)


def relative_variance(levels: Levels) -> float:
    """The variance of these buyers' capped sum, over its square. It is vast if they have earned nothing."""
    total, squares = _capped_sums(levels, cap_of([Group(0, levels)]))
    return squares / total**2 if total > 0 else math.exp(_LARGEST_LOGARITHM / 2)


def findable_lift(variance: float, shares: Sequence[float], measures: int = 1) -> float:
    """The minimum detectable lift. `variance` is the `relative_variance` of all its buyers."""
    lift = 0.0
    # The shop's past may be that of the better variant. The other then has fewer buyers, the larger the lift is.
    for _ in range(3):
        of_ratio = variance * ((1 + lift) / shares[0] + 1 / min(shares[1:]))
        if of_ratio > _LARGEST_LOGARITHM:
            return math.expm1(_LARGEST_LOGARITHM)
        logarithm = _half_width(of_ratio, measures * (len(shares) - 1)) + _POWER_QUANTILE * math.sqrt(of_ratio)
        lift = math.expm1(min(logarithm, _LARGEST_LOGARITHM))
    return lift


def is_uneven(shoppers: Sequence[int], shares: Sequence[float]) -> bool:
    """Whether the split is further from the plan than chance explains. A difference of one or two shoppers never is."""
    total = sum(shoppers)
    return any(
        abs(count - total * share) > 2 + _UNEVEN_Z_SCORE * math.sqrt(total * share * max(1 - share, 0))
        for count, share in zip(shoppers, shares, strict=True)
    )
