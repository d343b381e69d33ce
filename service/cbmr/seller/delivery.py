"""Carries the outbox to partners, off the path of any request, until each message is acknowledged."""

import asyncio
import logging
from functools import partial

from cbmr import limits
from cbmr.errors import PartnerFailed, Unavailable
from cbmr.protocol.fields import printable
from cbmr.protocol.messages import Delivery, DeliveryReply
from cbmr.protocol.version import MESSAGES_PATH
from cbmr.seller import times
from cbmr.seller.seller import Seller
from cbmr.store import outbox

log = logging.getLogger(__name__)

_CALL_SECONDS = 10
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 5.0


async def deliver(seller: Seller, partner: str) -> bool:
    """Sends one batch. True when it was full, so that more may be due."""
    waiting = await seller.read(lambda connection: outbox.due(connection, partner, times.now()))
    if not waiting or (known := seller.memory.directory.partners.get(partner)) is None:
        return False
    delivery = Delivery(messages=[each.message for each in waiting])
    reply = await seller.peers.call(known.url, MESSAGES_PATH, delivery, DeliveryReply, _CALL_SECONDS)
    if len(reply.refusals) != len(waiting):
        raise PartnerFailed("malformed reply: refusals: not one for each message")
    for refusal in set(reply.refusals) - {None}:
        log.warning("Partner %s refused a message, which will be sent again: %s", partner, printable(str(refusal)))
    await seller.writer.run(partial(outbox.acknowledge, sent=waiting, refusals=reply.refusals))
    return len(waiting) == limits.MESSAGES_PER_CALL


class Couriers:
    """One task for each partner with messages due, so that one that is away holds up no other."""

    def __init__(self, seller: Seller, tasks: asyncio.TaskGroup) -> None:
        self._seller, self._tasks = seller, tasks
        self._busy: set[str] = set()

    async def dispatch(self) -> None:
        if not self._seller.memory.directory.partners:
            return
        for partner in await self._seller.read(lambda connection: outbox.partners_due(connection, times.now())):
            if partner not in self._busy:
                self._busy.add(partner)
                self._tasks.create_task(self._carry(partner))

    async def _carry(self, partner: str) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                if not await deliver(self._seller, partner):
                    break
                pause = _FIRST_PAUSE
            except Exception as error:
                if pause == _FIRST_PAUSE:
                    expected = isinstance(error, PartnerFailed | Unavailable)
                    log.warning("Messages for %s wait in the outbox: %s", partner, error, exc_info=not expected)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
        self._busy.discard(partner)
