"""The two ends of /peer-recommend: a partner's request becomes a query, and the decision becomes offers."""

from decimal import Decimal
from typing import Any

from cbmr import times
from cbmr.errors import Forbidden, Invalid
from cbmr.learning.ranker.told_demand import demand_of
from cbmr.money.amounts import Currency
from cbmr.protocol import sealing
from cbmr.protocol.decision_log import LoggedRequest
from cbmr.protocol.items import category_key, category_names, if_above
from cbmr.protocol.offers import MILLION, OfferReply, OfferRequest, Rate, link_with_ref
from cbmr.protocol.sealing import VouchedKey
from cbmr.rules.current import rule_book_of
from cbmr.store import decisions
from cbmr.store.worker.cache import Snapshot
from cbmr.store.worker.directory import ActiveContract, Directory
from cbmr.storefront.recommend.records import Decision, OwnOffer
from cbmr.storefront.recommend.slate_query import Defaults, PartnerRules, SlateQuery

# A relay gives its own partners this share of its time, and keeps the rest to commit and reply.
_DEADLINE_SHARE = 0.6


def require_contract(directory: Directory, partner: str, request: OfferRequest) -> ActiveContract:
    """The contract that allows this request. Raises if there is none."""
    contract = directory.contracts.get(partner)
    if contract is None or contract.id != request.contract or contract.pay is None:
        raise Forbidden(
            "contract: not an active, unpaused contract under which the caller may show this seller's items"
        )
    if request.path[-1] != partner:
        raise Invalid("path: must end with the caller")
    if request.upstream and not contract.terms.relay:
        raise Forbidden("upstream: this contract does not allow offers to be passed on")
    return contract


def partner_query(
    request: OfferRequest, contract: ActiveContract, snapshot: Snapshot, own_name: str, defaults: Defaults
) -> SlateQuery:
    assert contract.pay is not None
    terms, now = contract.terms, times.now()
    shopper_key = _shopper_key(request.shopper_key, terms.regulator, snapshot.directory, now)
    hops = min(request.hops_left, defaults.max_hops - len(request.path)) if terms.relay else 0
    days = min(request.attribution_days, terms.attribution_days)
    book = rule_book_of(snapshot.directory)
    logged = LoggedRequest(
        context=request.context.shared(terms.share),
        slots=len(request.refs),
        partner_slots=len(request.refs) if hops > 0 else 0,
        exclude_own=snapshot.catalog.ids(item.item_id for item in request.exclude if item.seller == own_name),
        exclude=[item for item in request.exclude if item.seller != own_name],
        viewed=request.viewed if "item" in terms.share else None,
        category=None if request.categories else request.category,
        asked_categories=request.categories,
        rules=book.version,
        hidden_categories=request.exclude_categories,
        # An offer counts as shown only once the partner says that it was.
        deferred=True,
        path=request.path,
        upstream=[*request.upstream, contract.pay],
        capped=_rates_for_cap(request.upstream, terms.relay_cap),
        reciprocal=terms.reciprocal and len(request.path) == 1,
        tells_demand=terms.share_demand,
        vector=request.vector,
    )
    return SlateQuery(
        decision_id=decisions.new_id(now),
        at=now,
        request=logged,
        rules=book.apply(snapshot.catalog.shelf, logged, now),
        partner_rules=PartnerRules(
            hops=hops,
            deadline_ms=max(1, min(int(request.deadline_ms * _DEADLINE_SHARE), defaults.deadline_ms)),
            attribution_days=days,
            shopper_key=shopper_key,
            hide_prices=terms.hide_prices or request.hide_prices,
        ),
        attribution_days=days,
        asker=contract.hop(request.upstream, contract.pay, request.voucher, upstream_scope=request.upstream_scope),
        asker_refs=request.refs,
    )


def to_reply(decision: Decision, query: SlateQuery, snapshot: Snapshot, currency: Currency) -> OfferReply:
    directory = snapshot.directory
    offers = [
        # What an owner tells of its demand is for this seller alone.
        _own(offer, query.request, snapshot) if isinstance(offer, OwnOffer) else vars(offer) | {"demand": None}
        for offer, _ in decision.items
    ]
    if query.partner_rules.hide_prices:
        offers = [offer | {"price": None, "regular_price": None} for offer in offers]
    if (shopper_key := query.partner_rules.shopper_key) is not None:
        assert query.asker is not None
        own_key = directory.regulators[query.asker.regulator or ""].knows_us_by
        offers = [offer if offer["sealed"] else _sealed(offer, currency, own_key, shopper_key) for offer in offers]
    return OfferReply.model_validate({"offers": offers})


def _own(offer: OwnOffer, request: LoggedRequest, snapshot: Snapshot) -> dict[str, Any]:
    """An own item as an offer.

    The asker checks that the category is exactly the one that it asked for, which the item may have only as part of a
    path. So the offer bears the name that was asked for.
    """
    shelf = snapshot.catalog.shelf
    item = snapshot.catalog.at(shelf.places[offer.item_id])
    names = category_names(item.category, item.categories) if request.asked_categories else ()
    asked = next((name for name in request.asked_categories if category_key(name) in names), request.category)
    demand = demand_of(snapshot.counters, offer.item_id) if request.tells_demand else None
    return offer._asdict() | {"category": asked or item.category, "audience": shelf.audience_of(item), "demand": demand}


def _shopper_key(token: str | None, regulator_url: str | None, directory: Directory, now: int) -> VouchedKey | None:
    if regulator_url is None:
        return None
    if token is None:
        raise Invalid("shopper_key: missing; this contract's offers are sealed, and never sent in the clear")
    regulator = directory.regulators.get(regulator_url)
    # The showing shop judged the key's expiry by its own clock, which may be behind ours.
    return sealing.vouched_key(token, [regulator.public_key] if regulator else [], now - times.SKEW_MS)


def _sealed(offer: dict[str, Any], currency: Currency, own_key: str, shopper_key: VouchedKey) -> dict[str, Any]:
    """Encrypts the offer for its shopper. Its price and link are written out, since no storefront can do that later."""
    inside = {name: offer[name] for name in ("ref", "seller", "seller_name", "item_id", "title", "image_url")} | {
        "price": offer["price"] and currency.text(offer["price"]),
        "regular_price": (regular := if_above(offer["regular_price"], offer["price"])) and currency.text(regular),
        "currency": currency.code,
        "url": offer["url"] and link_with_ref(offer["url"], offer["ref"]),
    }
    outside = {name: offer[name] for name in ("ref", "seller", "seller_name", "attribution_days")}
    return outside | {"sealed": sealing.seal(own_key, inside, shopper_key)}


def _rates_for_cap(upstream: list[Rate], cap: Decimal | None) -> list[Rate]:
    """An item is offered only if upstream commissions are at most `cap`% of its price.

    That is so when the price covers those commissions plus (100 − `cap`)% of itself.
    """
    return [] if cap is None or not upstream else [*upstream, Rate(per_million=int(MILLION - cap * MILLION / 100))]
