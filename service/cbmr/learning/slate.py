"""Fills a policy's picks with what the partners really offered."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from cbmr.learning.policy import Arm, Choice, Filled
from cbmr.learning.shelf import Shelf


class Offered(Protocol):
    @property
    def seller(self) -> str: ...
    @property
    def item_id(self) -> str | None: ...
    @property
    def price(self) -> int | None: ...
    @property
    def title(self) -> str | None: ...


def fill(shelf: Shelf, choice: Choice, offers: Mapping[str, Sequence[Offered]]) -> list[Filled]:
    """An offer that is missing, or already in the slate by another path, gives way to the best own item left."""
    filled = []
    shown: list[tuple[str, Offered]] = []
    spares = None
    for number, (arm, _, _) in enumerate(choice.picks):
        if arm.partner is not None:
            given = offers.get(arm.partner, ())
            if arm.place < len(given) and not _may_repeat(arm.partner, offer := given[arm.place], shown):
                shown.append((arm.partner, offer))
                filled.append(Filled(number, arm, offer.price, offer.title))
                continue
            if spares is None:
                picked = {pick.arm for pick in choice.picks}
                ranked = choice.ranking()[: len(choice.picks)].tolist()
                spares = [Arm(place) for place in reversed(ranked) if Arm(place) not in picked]
            if not spares:
                continue
            arm = spares.pop()
        filled.append(Filled(number, arm, int(shelf.prices[arm.place])))
    return filled


def _may_repeat(partner: str, offer: Offered, shown: Sequence[tuple[str, Offered]]) -> bool:
    """Sealed offers cannot be compared, so one owner's are taken by one path only."""
    return any(
        other.seller == offer.seller
        and (other.item_id == offer.item_id if other.item_id and offer.item_id else by != partner)
        for by, other in shown
    )
