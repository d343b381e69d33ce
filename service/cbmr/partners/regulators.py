"""This seller's standing with its regulators: enrolled, under its current key, and whether they answer."""

import asyncio
import logging
from contextlib import suppress
from functools import partial

from cbmr.errors import Conflict, Invalid, PartnerFailed, PartnerRefused
from cbmr.peers.calls import Callee
from cbmr.peers.signing import signer
from cbmr.protocol.regulation import ENROL_PATH, REGULATOR, Enrolment, KeyOf
from cbmr.runtime.services import CALL_SECONDS, Seller
from cbmr.store import outbox, regulators
from cbmr.store.regulators import Regulator

log = logging.getLogger(__name__)

_LOOK_SECONDS = 2


async def enrol(seller: Seller, url: str, *, seconds: float = CALL_SECONDS, any_key: bool = False) -> Regulator:
    """Safe to repeat. The regulator's key is kept from the first time, unless `any_key`."""
    seller.peers.check_address(url)
    known, current = seller.memory.directory.regulators.get(url), seller.memory.directory.private_key

    async def call(key: str, **fields: str) -> KeyOf:
        enrolment = Enrolment.model_validate({"seller": seller.name, **fields})
        return await seller.peers.call(Callee(REGULATOR, url, signer(key)), ENROL_PATH, enrolment, KeyOf, seconds)

    try:
        if known is not None and known.knows_us_by != current:
            new = signer(current)
            # Refused if it has the new key already.
            with suppress(PartnerRefused):
                await call(known.knows_us_by, new_key=new.public_key, proof=new.prove(seller.name, REGULATOR))
        found = Regulator(url, (await call(current)).public_key, current)
    except PartnerRefused as error:
        raise Conflict(f"regulator: {url} refused: {error}") from None
    except PartnerFailed as error:
        raise PartnerFailed(f"regulator: cannot reach {url}, so try again: {error}") from None
    if known is not None and found.public_key != known.public_key and not any_key:
        raise Conflict(f"regulator: {url} has another key than before; to trust it, run `cbmr regulator enrol {url}`")
    if found != known:
        await seller.write(partial(regulators.save, regulator=found))
    return found


class Watch:
    """While a regulator is away no browser can open an offer, so its partners are left out."""

    def __init__(self, seller: Seller) -> None:
        self._seller = seller
        self._answered: set[str] = set()

    async def look(self) -> None:
        urls = {deal.terms.regulator for deal in self._seller.memory.directory.deals.values()}
        await asyncio.gather(*(self._look_at(url) for url in urls if url is not None))

    async def _look_at(self, url: str) -> None:
        seller = self._seller
        try:
            await enrol(seller, url, seconds=_LOOK_SECONDS)
        except (PartnerFailed, Conflict, Invalid) as error:
            if seller.regulators_away.get(url) != str(error):
                log.warning("Sealed partners are left out, and their sales wait: %s", error)
            seller.regulators_away[url] = str(error)
            self._answered.discard(url)
            return
        if seller.regulators_away.pop(url, None):
            log.info("The regulator %s answers again", url)
        if url not in self._answered:
            for name, deal in seller.memory.directory.deals.items():
                if deal.terms.regulator == url:
                    await seller.write(partial(outbox.retry, partner=name))
            self._answered.add(url)
