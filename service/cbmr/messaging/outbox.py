"""Carries the outbox to partners, off the path of any request, until each message is acknowledged."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from cbmr import limits, times
from cbmr.accounting import countersignatures
from cbmr.errors import PartnerErred, PartnerFailed, Unavailable
from cbmr.partners import keys
from cbmr.protocol.fields import printable
from cbmr.protocol.messages import Delivery, DeliveryReply, fitting
from cbmr.protocol.notices import NewKey
from cbmr.protocol.version import MESSAGES_PATH
from cbmr.runtime.services import Seller
from cbmr.store import leases, outbox
from cbmr.store.outbox import Waiting
from cbmr.store.transaction import Transaction

log = logging.getLogger(__name__)

# Statuses that one message of a batch may have caused.
_ABOUT_CONTENT = (400, 413, 422, 500)
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 5.0


async def deliver(seller: Seller, partner: str) -> bool:
    """Sends one batch, unless another worker is doing so. True when more may be due."""
    holder = secrets.token_hex(8)

    def take(tx: Transaction) -> list[Waiting]:
        waiting = outbox.due(tx.rows.reader, partner, tx.now)
        return waiting if waiting and leases.take(tx, partner, holder) else []

    if not (waiting := await seller.writer.run(take, brief=True)):
        return False
    sending = asyncio.create_task(_send_witnessed(seller, partner, batch := fitting(waiting)))
    try:
        while not (await asyncio.wait([sending], timeout=leases.LEASE_MS / 4000))[0]:
            await seller.writer.run(partial(leases.take, partner=partner, holder=holder), brief=True)
        sending.result()
    finally:
        sending.cancel()
        with suppress(Unavailable):
            await seller.writer.run(partial(leases.release, partner=partner, holder=holder), brief=True)
    return len(batch) < len(waiting) or len(waiting) == limits.MESSAGES_PER_CALL


async def _send_witnessed(seller: Seller, partner: str, batch: Sequence[Waiting]) -> None:
    """Bookings that lack their regulator step aside, so that other messages go on."""
    if held := await countersignatures.countersign(seller, partner, [each.message for each in batch]):
        sent, causes = [batch[place] for place in held], list(map(printable, held.values()))
        await seller.writer.run(partial(outbox.acknowledge, sent=sent, refusals=causes), brief=True)
    if ready := [each for place, each in enumerate(batch) if place not in held]:
        await _send(seller, partner, ready)


async def _send(seller: Seller, partner: str, batch: Sequence[Waiting]) -> None:
    try:
        delivery = Delivery(messages=[each.message for each in batch])
        refusals = (await seller.call(partner, MESSAGES_PATH, delivery, DeliveryReply)).refusals
    except PartnerErred as error:
        if error.status not in _ABOUT_CONTENT:
            raise
        if len(batch) > 1:
            await _send(seller, partner, batch[: len(batch) // 2])
            await _send(seller, partner, batch[len(batch) // 2 :])
            return
        refusals = [str(error)]
    if len(refusals) != len(batch):
        raise PartnerFailed("malformed reply: refusals: not one for each message")
    refusals = [None if refusal is None else _explained(refusal) for refusal in refusals]
    for refusal in set(refusals) - {None}:
        log.warning("Partner %s refused a message, which will be sent again: %s", partner, refusal)
    await seller.writer.run(partial(acknowledge, partner=partner, sent=batch, refusals=refusals), brief=True)


def _explained(refusal: str) -> str:
    return "its release does not know this kind of message" if refusal.startswith("Input tag") else printable(refusal)


def acknowledge(tx: Transaction, partner: str, sent: Sequence[Waiting], refusals: Sequence[str | None]) -> None:
    outbox.acknowledge(tx, sent, refusals)
    for waiting, refusal in zip(sent, refusals, strict=True):
        if refusal is None and waiting.message["type"] == "new_key":
            keys.new_key_taken(tx, partner, NewKey.model_validate(waiting.message))


class OutboxSender:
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
        pause, cause = _FIRST_PAUSE, None
        while True:
            try:
                if not await deliver(self._seller, partner):
                    break
                pause, cause = _FIRST_PAUSE, None
            except Exception as error:
                if cause != str(error):
                    cause = str(error)
                    expected = isinstance(error, PartnerFailed | Unavailable)
                    log.warning("Messages for %s wait in the outbox: %s", partner, error, exc_info=not expected)
                    with suppress(Unavailable):
                        await self._seller.write(partial(outbox.note_failure, partner=partner, cause=printable(cause)))
                await asyncio.sleep(max(pause, error.retry_after if isinstance(error, PartnerErred) else 0))
                pause = min(2 * pause, _LONGEST_PAUSE)
        self._busy.discard(partner)
