"""One seller's parts, wired together."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

import anyio
import numpy as np
from sqlalchemy import Connection

from cbmr.learning.registry import make_policy
from cbmr.ledger.money import Currency
from cbmr.peers.breaker import Breaker
from cbmr.peers.calls import Peers
from cbmr.peers.signing import Signer
from cbmr.seller.identity import open_database
from cbmr.seller.memory import Memory
from cbmr.seller.settings import Settings
from cbmr.seller.writer import Writer
from cbmr.store.transaction import read_clock

Result = TypeVar("Result")


class Seller:
    def __init__(self, settings: Settings, *, learns: bool = True) -> None:
        self.settings = settings
        self.database, identity = open_database(settings)
        self.name = identity.seller
        self.currency = Currency.named(identity.currency)
        self.policy = make_policy(settings)
        self.rng = np.random.default_rng()
        with self.database.read() as connection:
            half_life = settings.half_life_days if learns else None
            self.memory = Memory(connection, read_clock(connection), identity, half_life)
        self.writer = Writer(self.database, self.memory)
        signer = Signer(identity.private_key)
        self.public_key = signer.public_key
        self.peers = Peers(signer, allow_private=settings.allow_private_peers)
        self.breakers: defaultdict[str, Breaker] = defaultdict(Breaker)

    async def read(self, query: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self.database.read() as connection:
                return query(connection)

        return await asyncio.to_thread(run)


@asynccontextmanager
async def opened(settings: Settings, *, learns: bool = True) -> AsyncIterator[Seller]:
    seller = Seller(settings, learns=learns)
    # anyio loads its backend on first use, which would otherwise fall inside a partner's deadline.
    await anyio.lowlevel.checkpoint()
    try:
        yield seller
    finally:
        await seller.peers.close()
        await seller.writer.close()
        seller.database.close()
