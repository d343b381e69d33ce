"""What the policy has to say about the catalog and the contracts: the paper's policies cost more as these grow."""

import logging

from cbmr.errors import Conflict
from cbmr.learning.requests import PartnerOption, Worth
from cbmr.protocol.contracts import Terms
from cbmr.runtime.services import Seller

log = logging.getLogger(__name__)


def notices(seller: Seller, adding: Terms | None = None, partner: str = "") -> list[str]:
    """Raises if the policy cannot serve this seller, or could not with one more contract."""
    terms = {name: deal.terms for name, deal in seller.memory.directory.deals.items()} | (
        {partner: adding} if adding else {}
    )
    partners = [PartnerOption(name, Worth(1, 0), each.relay) for name, each in terms.items() if each.earn is not None]
    return seller.policy.notices(len(seller.memory.catalog.shelved), partners, seller.settings.slots)


class Watch:
    """Logs the notices again when a change of catalog or contracts alters them."""

    def __init__(self, seller: Seller) -> None:
        self._seller = seller
        self._versions = self._current()
        self._said = self._lines()

    async def look(self) -> None:
        if self._versions != self._current():
            self._versions = self._current()
            if (lines := self._lines()) != self._said:
                self._said = lines
                log.warning(" ".join(lines))

    def _current(self) -> tuple[int, int]:
        return self._seller.memory.clock.catalog, self._seller.memory.clock.directory

    def _lines(self) -> list[str]:
        try:
            return notices(self._seller)
        except Conflict as error:
            return [f"Requests are being refused: {error}"]
