"""Random rules, catalogs, policies and requests, against a plain reference that uses none of the service's code."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from cbmr.evaluation.replay.requests import CatalogHistory
from cbmr.history.export import read_history
from tests.support.shops import agree

CATEGORIES = ["Tea", "Tea > Green", "Kitchen > Mugs", "Kitchen > Pots", None]
TAGS, BRANDS, PLACEMENTS = ["Sale", "new", "gift"], ["Acme", "Zen", None], ["cart", "home", "product"]
NOW = datetime.now(UTC)


def catalog(draw, size):
    return [
        {
            "id": f"i{number:03}",
            "price": draw.randrange(0, 12),
            "available": draw.random() < 0.9,
            "category": draw.choice(CATEGORIES),
            "tags": draw.sample(TAGS, draw.randrange(3)),
            "brand": draw.choice(BRANDS),
        }
        for number in range(size)
    ]


def selection(draw, items):
    options = {
        "ids": [each["id"] for each in draw.sample(items, draw.randint(1, 4))],
        "categories": draw.sample(["tea", "GREEN", "kitchen", "Kitchen>mugs", "none"], draw.randint(1, 2)),
        "tags": draw.sample(["sale", "NEW", "gift"], draw.randint(1, 2)),
        "brands": [draw.choice(["acme", "ZEN"])],
        "sellers": draw.choice([["SHOP"], ["other"], ["shop", "other"]]),
        "min_price": draw.randrange(1, 6),
        "max_price": draw.randrange(6, 12),
    }
    return {name: options[name] for name in draw.sample(sorted(options), draw.choice([1, 1, 2]))}


def random_rule(draw, items):
    action = draw.choice(["pin", "pin", "pin", "hide", "hide", "boost", "only", "withhold"])
    rule = {"action": action, "items": selection(draw, items), "when": {}}
    rule |= {"pin": {"slot": draw.randrange(4)}, "boost": {"factor": draw.choice([0.01, 50])}}.get(action, {})
    if action == "withhold":
        rule["when"] |= draw.choice([{}, {"partner": "OTHER"}, {"partner": "third"}])
    else:
        rule["when"] |= draw.choice([{}, {"placement": draw.choice(PLACEMENTS)}])
        rule["when"] |= draw.choice([{}, {"viewing": selection(draw, items)}])
    if draw.random() < 0.3:
        rule["when"][draw.choice(["from", "until"])] = (NOW + timedelta(days=draw.choice([-1, 1]))).isoformat()
    return rule


def selects(chosen, item):
    path = [part.strip() for part in (item["category"] or "").lower().split(">")]
    names = {
        "categories": [*path, ">".join(path)],
        "tags": [tag.lower() for tag in item["tags"]],
        "brands": [(item["brand"] or "").lower()],
        "sellers": ["shop"],
    }
    return (
        item["id"] in chosen.get("ids", [item["id"]])
        and all(any(each.lower() in names[key] for each in chosen[key]) for key in names if key in chosen)
        and chosen.get("min_price", 0) <= item["price"] <= chosen.get("max_price", 99)
    )


def in_force(rules, placement, viewed):
    def holds(when):
        return (
            when.get("placement", placement) == placement
            and ("viewing" not in when or (viewed is not None and selects(when["viewing"], viewed)))
            and when.get("from", "") <= NOW.isoformat() < when.get("until", "9")
        )

    return [rule for rule in rules if holds(rule["when"])]


def expected(items, rules, request):
    """The ids that may be shown, and the one that is pinned in each slot."""
    context, by_id = request["context"], {each["id"]: each for each in items}
    rules = in_force(rules, request.get("placement"), by_id.get(context.get("item")))
    allowed = [
        item["id"]
        for item in items
        if item["available"] and item["price"]
        if item["id"] not in [context.get("item"), *context["cart"], *request["exclude"]]
        if item["id"] in request.get("only", by_id)
        if "category" not in request or selects({"categories": [request["category"]]}, item)
        if not any(selects(rule["items"], item) for rule in rules if rule["action"] == "hide")
        if all(selects(rule["items"], item) for rule in rules if rule["action"] == "only")
    ]
    pins = [rule for rule in rules if rule["action"] == "pin" and rule["slot"] < request["slots"]]
    pinned = {}
    for rule in sorted(pins, key=lambda rule: ("viewing" not in rule["when"], "placement" not in rule["when"])):
        for item_id in rule["items"].get("ids", allowed):
            if item_id in allowed and selects(rule["items"], by_id[item_id]) and item_id not in pinned.values():
                pinned.setdefault(rule["slot"], item_id)
    return set(allowed), pinned


def random_request(draw, items):
    def some(most):
        return [each["id"] for each in draw.sample(items, draw.randrange(most))]

    context = {"cart": some(3)} | draw.choice([{}, {"item": draw.choice(items)["id"]}])
    request = {"context": context, "exclude": some(3), "slots": draw.randint(1, 5), "max_partner_slots": 0}
    request |= draw.choice([{}, {}, {"category": "tea"}, {"only": some(7)}, {"kind": "similar"}])
    return request | draw.choice([{}, {"placement": draw.choice(PLACEMENTS)}])


WORLDS = [("adaptive", 12), ("adaptive", 400), ("bestseller", 60), ("random", 200), ("cbmr-ind", 30), ("cbmr-d", 9)]


@pytest.mark.parametrize("rounds", [3, pytest.param(25, marks=pytest.mark.long)])
@pytest.mark.parametrize(("policy", "size"), WORLDS)
def test_slates_offers_and_replay_agree_with_the_reference(sqlite_shops, policy, size, rounds):
    draw = random.Random(f"{policy} {size} {rounds}")
    shop, other = sqlite_shops(policy=policy), sqlite_shops("other", policy="random")
    agree(other, shop, earn={"percent": "1"})
    rules, wanted, pins_seen = {}, {}, 0
    for _ in range(rounds):
        shop.post("/items", {"items": (items := catalog(draw, size))})
        for rule_id in draw.sample(list(rules), len(rules) * 2 // 3):
            shop.post(f"/rules/{rule_id}/delete")
            del rules[rule_id]
        for rule in (random_rule(draw, items) for _ in range(6)):
            rules[shop.post("/rules", rule, 201)["id"]] = rule
        for request in (random_request(draw, items) for _ in range(20)):
            allowed, pinned = expected(items, list(rules.values()), request)
            answer = shop.post("/recommend", request)
            shown = [each["item_id"] for each in answer["items"]]
            assert len(set(shown)) == len(shown) == min(request["slots"], len(allowed)), (request, rules)
            assert set(shown) <= allowed, (request, rules)
            found = {each["slot"]: each["item_id"] for each in answer["items"] if each["reason"] == "pinned"}
            assert list(found.values()) == [pinned[slot] for slot in sorted(pinned)], (request, rules)
            assert found == pinned or len(shown) < request["slots"]
            wanted[answer["recommendation_id"]] = allowed - set(pinned.values())
            pins_seen += len(pinned)
        withheld = [
            rule["items"]
            for rule in in_force(rules.values(), None, None)
            if rule["action"] == "withhold" and rule["when"].get("partner") != "third"
        ]
        offered = {
            each["id"]
            for each in items
            if each["available"] and each["price"] and not any(selects(one, each) for one in withheld)
        }
        shown = {each["item_id"] for each in other.recommend(slots=3)}
        assert (shown <= offered, len(shown)) == (True, min(3, len(offered))), rules

    history = CatalogHistory()
    with read_history(shop.settings["database_url"]) as log:
        for record in log.records:
            if record.type == "item":
                history.take(record)
            elif record.type == "rule":
                history.take_rule(record.rule)
            elif record.id in wanted:
                request = history.request_of(record).request
                assert {request.shelf.ids[place] for place in request.eligible.places} == wanted.pop(record.id)
    assert (wanted, pins_seen > 0) == ({}, True)
