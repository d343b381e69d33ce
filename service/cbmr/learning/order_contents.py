"""Which items an order holds, as events, files and refunds tell of it in any order, and how much it still weighs."""

from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from cbmr import limits
from cbmr.durations import DAY_MS
from cbmr.learning.counter_rows import FAST_HALF_LIFE_DAYS
from cbmr.learning.orders import Weight
from cbmr.ledger.commission import refund_asked

Parts = Mapping[str, tuple[int, int]]
"""Units and money, under a name that makes a repeat count once."""

# A default that is shared, and so typed as read-only.
_NONE: Mapping[str, Any] = {}


class Figures(NamedTuple):
    """What events have said of one item in one order."""

    bought: bool = False
    """False while a refund waits for its purchase."""
    lines: Parts = _NONE
    """By `line_id`. Empty if only a file has told of the purchase."""
    refunds: Parts = _NONE
    """By event. As in the ledger, a refund is of units or of money."""
    price: int = 0
    """The catalog's at the first refund. Without `lines`, one unit counts as bought at this price."""

    @property
    def bought_in_all(self) -> tuple[int, int]:
        """Units and money. A report without a line's id may repeat those with one, so the greater stands."""
        return max(_total({name: part for name, part in self.lines.items() if name}), self.lines.get("", (0, 0)))

    @property
    def net(self) -> int:
        """What events say was paid, less what has gone back."""
        units, paid = self.bought_in_all
        return max(paid - refund_asked(units, paid, *_total(self.refunds)), 0)

    @property
    def kept(self) -> bool:
        """Whether something was paid for the item, and not all of it has gone back."""
        units, paid = _total(self.lines) if self.lines else (1, max(self.price, 1))
        return self.bought and refund_asked(units, paid, *_total(self.refunds)) < paid


def _total(parts: Parts) -> tuple[int, int]:
    return sum(units for units, _ in parts.values()), sum(money for _, money in parts.values())


def _joined(known: Parts, more: Parts) -> Parts:
    """A part that is reported again may have been incomplete before, so the greater report stands."""
    joined = dict(known)
    for name, part in more.items():
        if name in joined or len(joined) < limits.ORDER_PARTS:
            joined[name] = max(part, joined.get(name, part))
    return joined


def spellings(order_id: str) -> tuple[str, str]:
    """Shopify writes #1001 for the order that a storefront may report as 1001."""
    name = order_id.removeprefix("#")
    return name, f"#{name}"


class Order(NamedTuple):
    """The own items of one order, as far as they have been reported."""

    id: str
    at: int
    item_ids: frozenset[str] = frozenset()
    """Those that were paid for and kept. The order has taught these."""
    whole: bool = False
    """Whether lines without a ref were reported too, and not only those that a slate led to."""
    received_at: int = 0
    """When its last lines arrived."""
    figures: Mapping[str, Figures] = _NONE
    taught_at: int = 0
    taught_age: int = 0
    """The age at which it was taught. An order of a file is as old as it is beside the newest order."""
    user_id: str | None = None
    """Empty once the shopper is erased."""
    named_at: int | None = None

    def placed(self, at: int, now: int, age: int = 0) -> "Order":
        """The first word of a purchase dates the order. A refund that came before it does not."""
        if self.item_ids or any(each.bought for each in self.figures.values()):
            return self
        return self._replace(at=min(at, now), taught_at=now, taught_age=max(age, 0))

    def grown(self, item_ids: Set[str], now: int, *, whole: bool, lines: Mapping[str, Parts] | None = None) -> "Order":
        """An order may be reported in parts, by events and by files. An event also gives each item's `lines`."""
        figures, lines = dict(self.figures), lines or {}
        for item_id in item_ids & (lines.keys() | figures.keys()):
            old = figures.get(item_id, Figures())
            figures[item_id] = old._replace(bought=True, lines=_joined(old.lines, lines.get(item_id, {})))
        new = self._holding(self.item_ids | item_ids, figures)._replace(whole=self.whole or whole)
        return new._replace(received_at=now) if corrections(self, new) else new

    def emptied(self) -> "Order":
        """Before an edit, which tells anew what was bought. The refunds stay."""
        figures = {item_id: each._replace(bought=False, lines={}) for item_id, each in self.figures.items()}
        return self._replace(item_ids=frozenset(), figures=figures)

    def items_of_lines(self) -> dict[str | None, str | None]:
        return {line_id: item_id for item_id, each in self.figures.items() for line_id in each.lines if line_id}

    def refunded(self, refunds: Mapping[str, Parts], prices: Mapping[str, int]) -> "Order":
        figures = dict(self.figures)
        for item_id, parts in refunds.items():
            old = figures.get(item_id, Figures(bought=item_id in self.item_ids))
            figures[item_id] = old._replace(refunds=_joined(old.refunds, parts), price=old.price or prices[item_id])
        return self._holding(self.item_ids, figures)

    def named(self, user_id: str | None, now: int) -> "Order":
        """The first shopper to be named stands."""
        return self._replace(user_id=user_id, named_at=now) if user_id and self.user_id is None else self

    def weight(self, now: int, half_life_days: float, sign: int = 1) -> Weight:
        """What is left of the order in the counters: the weight that it was taught with, faded as they have since.

        `Weight.at_age` of its whole age has a floor, and so would take away what other orders taught.
        """
        taught = Weight.at_age(self.taught_age, half_life_days, sign)
        days = max(now // DAY_MS - self.taught_at // DAY_MS, 0)
        slow, fast = (0.5 ** (days / life) for life in (half_life_days, min(half_life_days, FAST_HALF_LIFE_DAYS)))
        return Weight(taught.slow * slow, taught.fast * fast, sign)

    def _holding(self, item_ids: frozenset[str], figures: Mapping[str, Figures]) -> "Order":
        kept = {item_id for item_id, each in figures.items() if each.kept}
        return self._replace(item_ids=item_ids.difference(figures) | kept if figures else item_ids, figures=figures)


def corrections(old: Order, new: Order) -> list[tuple[Order, int]]:
    """What to teach when an order has changed, each with its sign: the new order, less what was taught of the old."""
    if (new.item_ids, new.whole) == (old.item_ids, old.whole):
        return []
    return [(order, sign) for order, sign in ((new, 1), (old, -1)) if order.item_ids]
