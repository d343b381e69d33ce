"""Walks through a log: it hands on the catalog's changes and the orders, and yields the decisions that can be used.

A decision's age is measured to at most a minute after the database's last activity, since the service may have been
stopped. With no wait and no experiment, the logged policy's total equals that of GET /ledger/revenue, as long as the
log reaches back to the first sale. A slot that a partner left empty keeps the reward of its fallback.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from cbmr.errors import Conflict
from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.logged_requests import CatalogHistory, ReplayedRequest
from cbmr.learning.shelf import can_be_shown
from cbmr.protocol.decision_log import ItemChange, Log, LoggedDecision, LoggedOrder, LoggedRule, Record

TOO_RECENT = "too recent"
_PINS_LEFT_OUT = "Pinned products and their sales are in none of these figures, since every policy would show them."
_ORDERS_AT_ONCE = 100_000


def replayed_requests(
    log: Log,
    learners: Sequence[Learner],
    wait: int,
    spared: str | None = None,
    catalogs: CatalogHistory | None = None,
    on_orders: Callable[[Sequence[LoggedOrder]], None] = lambda _: None,
) -> Iterator[ReplayedRequest]:
    """Yields the usable decisions. Recent ones are left out, unless the policy named `spared` made them."""
    catalogs = catalogs or CatalogHistory()
    for record in _with_imports_joined(log.records):
        if isinstance(record, ItemChange):
            if catalogs.take(record):
                for learner in learners:
                    learner.take_stock_change(record.id, can_be_shown(record), record.at)
        elif isinstance(record, LoggedRule):
            catalogs.take_rule(record.rule)
        elif isinstance(record, list):
            off_sale = catalogs.off_sale({item_id for order in record for item_id in order.items})
            for learner in learners:
                learner.take_orders(record, off_sale)
            on_orders(record)
        elif record.at > log.header.as_of - wait and record.policy != spared:
            log.left_out[TOO_RECENT] += 1
        elif record.request.holdout:
            log.left_out["in the holdout"] += 1
        elif record.request.kind == "recent":
            log.left_out["of recently viewed items, which no policy chooses"] += 1
        elif record.request.erased:
            log.left_out["of an erased shopper"] += 1
        elif (replayed := catalogs.request_of(record)) is None:
            log.left_out["with an arm that their catalog or filters rule out"] += 1
        elif record.request.variant is not None:
            # An experiment's variant served it. It teaches, as it did in the service, but is not scored.
            log.left_out["of an experiment's other variants"] += 1
            for learner in learners:
                with suppress(Conflict):
                    learner.follow(replayed)
        else:
            if replayed.request.pinned and _PINS_LEFT_OUT not in log.notes:
                log.notes.append(_PINS_LEFT_OUT)
            yield replayed


def _with_imports_joined(
    records: Iterator[Record],
) -> Iterator[ItemChange | LoggedRule | LoggedDecision | list[LoggedOrder]]:
    """The orders of one import come as one list, since the service learned from them together."""
    imported: list[LoggedOrder] = []
    for record in records:
        is_imported = isinstance(record, LoggedOrder) and record.age is not None and record.whole
        if imported and not (is_imported and record.at == imported[0].at and len(imported) < _ORDERS_AT_ONCE):
            yield imported
            imported = []
        if not isinstance(record, LoggedOrder):
            yield record
        elif is_imported:
            imported.append(record)
        else:
            yield [record]
    if imported:
        yield imported


def nothing_left(left_out: Counter[str]) -> str:
    if not left_out:
        return "the log holds no decisions in that period"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    return f"no decision is left ({reasons})" + "; --wait 0 includes the recent ones" * (TOO_RECENT in left_out)
