"""One seller's parts, wired together."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

import numpy as np
from pydantic import BaseModel
from sqlalchemy import Connection

from cbmr.errors import PartnerFailed, PartnerRefused
from cbmr.learning.baselines import Bestseller
from cbmr.learning.policy import Policy
from cbmr.learning.registry import make_policy
from cbmr.ledger.money import Currency
from cbmr.partners import keys
from cbmr.peers.breaker import Breaker
from cbmr.peers.calls import Callee, Transport
from cbmr.peers.rate_limit import RateLimiter
from cbmr.peers.signing import signer
from cbmr.protocol.regulation import REGULATOR
from cbmr.runtime.lift import LiftMonitor
from cbmr.settings import Settings
from cbmr.state.cache import Cache
from cbmr.state.identity import open_database
from cbmr.state.storage import Writer
from cbmr.store.transaction import Transaction, read_clock
from cbmr.tracking.metrics import Metrics

Result = TypeVar("Result")
Reply = TypeVar("Reply", bound=BaseModel)

CALL_SECONDS = 10
_BASELINE = Bestseller()


class Seller:
    def __init__(self, settings: Settings, *, learns: bool = True, rng: np.random.Generator | None = None) -> None:
        self.settings = settings
        self.database, identity = open_database(settings)
        self.name = identity.seller
        self.currency = Currency.named(identity.currency)
        self.policy = make_policy(settings)
        self.rng = np.random.default_rng(rng)
        with self.database.read() as connection:
            half_life = settings.half_life_days if learns else None
            self.memory = Cache(connection, read_clock(connection), identity, half_life)
        self.writer = Writer(self.database, self.memory)
        self.peers = Transport(allow_private=settings.allow_private_peers)
        self.breakers: defaultdict[str, Breaker] = defaultdict(Breaker)
        self.regulators_away: dict[str, str] = {}
        """By address, each with the cause."""
        self.partner_allowances = RateLimiter(settings.peer_rate)
        self.browser_allowances = RateLimiter(settings.browser_rate)
        self.lift = LiftMonitor(settings.database_url)
        # One file at a time, since each is held in memory.
        self.uploads = asyncio.Lock()
        self.metrics = Metrics()

    def policy_for(self, holdout: bool | None) -> Policy:
        return _BASELINE if holdout else self.policy

    async def write(self, job: Callable[[Transaction], Result]) -> Result:
        return await self.writer.run(job)

    async def call(self, partner: str, path: str, message: BaseModel, reply: type[Reply]) -> Reply:
        """For calls that no shopper waits for."""
        if partner not in self.memory.directory.partners:
            await self.writer.refresh()
        callee, current = self.memory.directory.callee(partner), self.memory.directory.signer
        try:
            return await self.peers.call(callee, path, message, reply, CALL_SECONDS)
        except PartnerRefused as error:
            if error.status != 401 or callee.signer.public_key == current.public_key:
                raise
        # Its operator may have put our new key in place of the old by hand.
        answer = await self.peers.call(callee._replace(signer=current), path, message, reply, CALL_SECONDS)
        await self.write(lambda tx: keys.use_current_key(tx, partner, tx.now))
        return answer

    async def call_regulator(self, url: str, path: str, message: BaseModel, reply: type[Reply]) -> Reply:
        if (regulator := self.memory.directory.regulators.get(url)) is None:
            raise PartnerFailed(f"this seller has not enrolled there; run `cbmr regulator enrol {url}`")
        callee = Callee(REGULATOR, url, signer(regulator.knows_us_by))
        return await self.peers.call(callee, path, message, reply, CALL_SECONDS)

    async def read(self, query: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self.database.read() as connection:
                return query(connection)

        self.writer.require_moving()
        return await asyncio.to_thread(run)


@asynccontextmanager
async def opened(
    settings: Settings, *, learns: bool = True, rng: np.random.Generator | None = None
) -> AsyncIterator[Seller]:
    seller = Seller(settings, learns=learns, rng=rng)
    try:
        yield seller
    finally:
        await seller.lift.close()
        await seller.peers.close()
        await seller.writer.close()
        seller.database.close()
