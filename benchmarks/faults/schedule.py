"""One seeded schedule: trade while messages are dropped, repeated, delayed and reordered; heal; compare."""

import random
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import combinations, permutations
from typing import Any, NamedTuple

from benchmarks.faults import model
from benchmarks.faults.sellers import NAMES, Network
from cbmr.accounting import payments
from cbmr.accounting.claims import decide_claim
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Conflict, NotFound
from cbmr.feedback.schemas import Event
from cbmr.feedback.service import record_event
from cbmr.messaging import inbox
from cbmr.messaging.outbox import acknowledge
from cbmr.protocol.messages import digest
from cbmr.store import claims, outbox, postings
from cbmr.store.outbox import Waiting
from cbmr.store.transaction import Transaction

STEPS = 90
_NO_ITEMS = Catalog(0, {})
_EVER = 2**62


class Crash(Exception):
    pass


class Packet(NamedTuple):
    sender: str
    receiver: str
    batch: list[Waiting]
    refusals: list[str | None] | None = None
    """Set on the way back."""


class Schedule:
    def __init__(self, network: Network, seed: int) -> None:
        network.reset()
        self.network, self.nodes, self.random = network, network.nodes, random.Random(seed)
        self.faults: Counter[str] = Counter()
        self.shown: list[model.Shown] = []
        self.sales: list[model.Sale] = []
        self.payments: list[model.Payment] = []
        self.packets: list[Packet] = []
        # What storefronts and operators did, which they may do again.
        self.done: list[tuple[str, model.Shown | None, Callable[[Transaction], Any]]] = []
        self.restored = self.random.choice(NAMES) if seed % 3 == 0 else None
        self.lost: list[model.Shown] = []

    def run(self) -> None:
        """Raises AssertionError if any seller's books differ from the model's."""
        actions = {
            self.show: 2, self.purchase: 8, self.refund: 8, self.judge: 4, self.pay: 2, self.repeat: 4,
            self.send: 14, self.arrive: 16, self.drop: 3, self.restart: 2,
        }  # fmt: skip
        saved_at, restored_at = self.random.randrange(STEPS // 3), self.random.randrange(STEPS // 2, STEPS)
        kept = 0
        for _ in range(2):
            self.show()
        for step in range(STEPS):
            if self.restored and step == saved_at:
                self.nodes[self.restored].save("backup")
                kept = len(self.shown)
            if self.restored and step == restored_at:
                self.restore(self.restored, self.shown[kept:])
            self.network.now += self.random.choice([0, 10, 100_000])
            self.random.choices(list(actions), list(actions.values()))[0]()
        self.heal()
        self.check()

    # What shoppers, storefronts and operators do

    def show(self) -> None:
        draw = self.random
        path = draw.sample(NAMES, draw.choice([2, 2, 2, 3, 4]))
        if self.restored and self.restored not in path:
            path[draw.choice([0, -1, -1])] = self.restored
        rates = [draw.choice([(draw.randint(1, 300), 0), (0, draw.randint(1, 300_000))]) for _ in path[1:]]
        trust = draw.choice([0.2, 0.9])
        ref = f"{self.network.now:012x}{draw.getrandbits(60):015x}f{draw.getrandbits(88):022x}"
        self.shown.append(model.Shown(ref, path, rates, [draw.random() < trust for _ in rates], draw.randint(1, 5000)))
        self.network.show(self.shown[-1])

    def purchase(self) -> None:
        sale, by_owner = self._sale()
        if not self._possible(sale.shown, by_owner):
            return
        units, price = self.random.randint(1, 5), self.random.choice([None, self.random.randint(0, 5000)])
        # Reported again under another event, it has the same figures.
        if earlier := sale.purchase if by_owner else sale.claim:
            units, price = earlier[0], earlier[1] // earlier[0]
        line = {"quantity": units} | ({} if price is None else {"unit_price": _money(price)})
        self._report(sale, by_owner, "purchase", line)
        setattr(
            sale, "purchase" if by_owner else "claim", (units, units * (sale.shown.price if price is None else price))
        )

    def refund(self) -> None:
        sale, by_owner = self._sale()
        if self._possible(sale.shown, by_owner):
            units, amount = self.random.choice([(1, 0), (0, 100), (0, self.random.randint(1, 3000))])
            event = self._report(sale, by_owner, "refund", {"quantity": units} if units else {"amount": _money(amount)})
            (sale.refunds if by_owner else sale.claimed_refunds)[event] = units, amount

    def judge(self) -> None:
        if claimed := [sale for sale in self.sales if sale.claim and sale.shown not in self.lost]:
            sale, verdict = self.random.choice(claimed), self.random.choice(["approved", "approved", "declined"])
            with suppress(NotFound, Conflict):
                job = partial(
                    decide_claim, claim_id=digest(digest(sale.shown.ref, sale.order, None), None), status=verdict
                )
                self._do(sale.shown.path[-1], sale.shown, job)
                sale.approved |= verdict == "approved"

    def pay(self) -> None:
        if not self.payments or self.random.random() < 0.4:
            payer, payee = self.random.sample(NAMES, 2)
            self.payments.append(model.Payment(payer, payee, 1000 + len(self.payments)))
        payment = self.random.choice(self.payments)
        sides = [(payment.payer, payment.payee, "paid"), (payment.payee, payment.payer, "received")]
        name, partner, direction = self.random.choice(sides)
        given = payments.Settlement(partner=partner, direction=direction, amount=_money(payment.amount), reference="r")
        self._do(name, None, partial(payments.record_payment, currency=self.nodes[name].currency, given=given))
        payment.confirmed_by.add(name)

    def repeat(self) -> None:
        if self.done:
            name, shown, job = self.random.choice(self.done)
            if shown not in self.lost:
                self.faults["repeated reports"] += 1
                with suppress(NotFound, Conflict):
                    self.nodes[name].commit(job)

    def _sale(self) -> tuple[model.Sale, bool]:
        if not self.sales or self.random.random() < 0.2:
            self.sales.append(model.Sale(self.random.choice(self.shown[-3:]), str(len(self.sales))))
        return self.random.choice(self.sales[-4:]), self.random.random() < 0.65

    def _possible(self, shown: model.Shown, by_owner: bool) -> bool:
        """A seller that lost a showing in a restore takes no report or claim of it. The docs state that limit."""
        return shown not in self.lost or (by_owner and shown.path[-1] != self.restored)

    def _report(self, sale: model.Sale, by_owner: bool, kind: str, line: dict[str, Any]) -> str:
        name, event_id = sale.shown.path[-1 if by_owner else 0], f"event-{len(self.done)}"
        items = [{"ref": sale.shown.ref} | line]
        event = Event.model_validate({"event_id": event_id, "type": kind, "order_id": sale.order, "items": items})
        job = partial(record_event, catalog=_NO_ITEMS, currency=self.nodes[name].currency, event=event)
        assert not self._do(name, sale.shown, job).ignored
        return event_id

    def _do(self, name: str, shown: model.Shown | None, job: Callable[[Transaction], Any]) -> Any:
        if self.random.random() < 0.1:
            self._crash_in(name, job)
        result = self.nodes[name].commit(job)
        self.done.append((name, shown, job))
        return result

    # What the network and the machines do

    def send(self) -> None:
        name = self.random.choice(NAMES)
        for partner in self.nodes[name].query(outbox.partners_due, self.network.now):
            due = self.nodes[name].query(outbox.due, partner, self.network.now)
            self.packets.append(Packet(name, partner, self.random.sample(due, self.random.randint(1, len(due)))))

    def arrive(self) -> None:
        if not self.packets:
            return
        place = self.random.randrange(len(self.packets))
        self.faults["out of order"] += place > 0
        packet = self.packets[place]
        if self.random.random() < 0.25:
            self.faults["repeated"] += 1
        else:
            del self.packets[place]
        if packet.refusals is not None:
            self._acknowledge(packet)
        elif self.random.random() < 0.1:
            self._crash_in(packet.receiver, _receiving(packet))
        else:
            self.packets.append(packet._replace(refusals=self.nodes[packet.receiver].commit(_receiving(packet))))

    def drop(self) -> None:
        if self.packets:
            self.faults["dropped"] += 1
            del self.packets[self.random.randrange(len(self.packets))]

    def restart(self, name: str | None = None) -> None:
        name = name or self.random.choice(NAMES)
        self.faults["restarts"] += 1
        self.nodes[name].database.close()
        self.packets = [each for each in self.packets if each.sender != name or each.refusals is None]

    def restore(self, name: str, since: list[model.Shown]) -> None:
        lost = [shown for shown in since if name in shown.path]
        # With the showing gone, only what reached the partner can come back.
        if any(
            sale.shown in lost and (sale.shown.path[-1] == name or sale.claim or sale.claimed_refunds)
            for sale in self.sales
        ):
            self._drain()
        self.faults["restores"] += 1
        self.lost = lost
        self.restart(name)
        self.nodes[name].restore("backup")

    def _crash_in(self, name: str, job: Callable[[Transaction], Any]) -> None:
        def cut_off(tx: Transaction) -> None:
            job(tx)
            tx.flush()
            raise Crash

        self.faults["crashes before a commit"] += 1
        with suppress(Crash):
            self.nodes[name].commit(cut_off)
        self.restart(name)

    def _acknowledge(self, packet: Packet) -> None:
        job = partial(acknowledge, partner=packet.receiver, sent=packet.batch, refusals=packet.refusals)
        self.nodes[packet.sender].commit(job)

    def _drain(self) -> None:
        moved = True
        while moved:
            moved = False
            for name, node in self.nodes.items():
                for partner in node.query(outbox.partners_due, _EVER):
                    packet = Packet(name, partner, node.query(outbox.due, partner, _EVER))
                    refusals = self.nodes[partner].commit(_receiving(packet))
                    self._acknowledge(packet._replace(refusals=refusals))
                    moved |= None in refusals

    # Afterwards

    def heal(self) -> None:
        """Delivery alone must do. After a restore, the steps of docs/partners/advanced/reconciling.md follow."""
        for packet in self.packets:
            if packet.refusals is None:
                self.nodes[packet.receiver].commit(_receiving(packet))
        self._drain()
        if self.restored:
            self._reconcile(self.restored)
            for name, _, job in self.done:
                if name == self.restored:
                    with suppress(NotFound, Conflict):
                        self.nodes[name].commit(job)
            self._drain()
            self._reconcile(self.restored)
        for node in self.nodes.values():
            for claim in node.query(claims.page, ["pending"], None, 1000):
                if claim.kind == "refund":
                    with suppress(Conflict):
                        node.commit(partial(decide_claim, claim_id=claim.id, status="approved"))
        self._drain()

    def _reconcile(self, name: str) -> None:
        for partner in NAMES:
            if partner != name:
                one, other = self.random.sample([name, partner], 2)
                self.faults["entries mended"] += len(self.nodes[one].reconcile(other).differences)
                self._drain()

    def check(self) -> None:
        expected = model.books(self.sales, self.payments)
        balances = {name: node.query(postings.balances) for name, node in self.nodes.items()}
        for name, partner in permutations(NAMES, 2):
            balance, wanted = balances[name][partner], expected.get((name, partner), (0, 0, 0))
            found = balance.earned, balance.owed, balance.settled
            assert found == wanted, f"{name} with {partner}: earned, owed and settled are {found}, not {wanted}"
        for node in self.nodes.values():
            assert not node.query(lambda db: db.exec_driver_sql("SELECT SUM(amount) FROM postings").scalar())
            stuck = [row.message for row in node.query(outbox.page, None, 0, 1000)]
            assert all('"claim"' in text and any(each.ref in text for each in self.lost) for text in stuck), stuck
        one, other = self.random.choice(list(combinations(NAMES, 2)))
        result = self.nodes[one].reconcile(other)
        assert not result.differences, result


def _receiving(packet: Packet) -> Callable[[Transaction], list[str | None]]:
    return partial(inbox.receive, partner=packet.sender, messages=[each.message for each in packet.batch])


def _money(cents: int) -> str:
    return f"{cents // 100}.{cents % 100:02}"
