"""A made-up shop: its catalog, its visitors, and what they buy."""

import csv
import random
from functools import cache
from itertools import accumulate
from pathlib import Path

PAST_ORDERS, VISITS_LEARNED, VISITS_SENT = 5000, 4800, 20_000
_WORDS = (
    "blue red green white black small large tall round square striped plain rustic modern vintage classic",
    "oak pine steel brass glass linen wool cotton leather stone clay paper bamboo cork silk copper",
    "mug bowl plate lamp rug vase tray jar clock frame stool shelf towel basket candle mirror teapot cushion box hook",
)
_COUNTRIES = ("US", "US", "US", "DE", "DE", "GB", "FR", "NL", "SE", "JP")


class World:
    def __init__(self, size: int, name: str = "shop") -> None:
        draw = random.Random(size)
        self.items = [
            {
                "id": f"{name}-{number:06}",
                "title": " ".join([*(draw.choice(words.split()) for words in _WORDS), f"no{draw.randrange(size)}"]),
                "price": f"{draw.randrange(300, 9000) / 100:.2f}",
                "url": f"https://{name}.example/products/{number}",
                "image_url": f"https://{name}.example/images/{number}.jpg",
            }
            for number in range(size)
        ]
        draw.shuffle(self.items)
        self._popularity = list(accumulate((rank + 10) ** -0.9 for rank in range(size)))

    def _popular(self, draw: random.Random, count: int = 1) -> list[dict]:
        return draw.choices(self.items, cum_weights=self._popularity, k=count)

    def visit(self, draw: random.Random) -> dict:
        """Seven in ten view an item, two search, and one is on the front page."""
        features = {"country": draw.choice(_COUNTRIES), "mobile": draw.random() < 0.6, "age": draw.randrange(18, 80)}
        context, (item,), kind = {"features": features}, self._popular(draw), draw.random()
        if kind < 0.7:
            context["item"] = item["id"]
        elif kind < 0.9:
            context["query"] = " ".join(draw.sample(item["title"].split()[:3], 2))
        return {"context": context, "user_id": f"u-{draw.randrange(10**6)}"}

    def visits(self, count: int, seed: int = 0, **fields: object) -> list[dict]:
        draw = random.Random(seed)
        return [self.visit(draw) | fields for _ in range(count)]

    def rules(self, count: int) -> list[dict]:
        """Half hold on every page, and half beside popular items or in a range of prices."""
        draw = random.Random(count)

        def ids(most: int) -> dict:
            return {"ids": [each["id"] for each in self._popular(draw, draw.randint(1, most))]}

        def prices(width: int) -> dict:
            return {"min_price": (lowest := draw.randrange(3, 90)), "max_price": lowest + width}

        def one() -> dict:
            actions = (
                {"action": "pin", "items": ids(1), "slot": draw.randrange(2)},
                {"action": "hide", "items": ids(20)},
                {"action": "boost", "items": draw.choice([ids(20), prices(2)]), "factor": draw.choice([0.5, 2])},
                {"action": "hide", "items": prices(0)},
            )
            rule = draw.choice(actions)
            everywhere = [] if rule["action"] == "pin" else [{}, {}, {"placement": "product"}, {"placement": "product"}]
            return rule | {"when": draw.choice([*everywhere, {"viewing": ids(3)}, {"viewing": prices(5)}])}

        return [one() for _ in range(count)]

    def purchase(self, order: str, ref: str, draw: random.Random) -> dict:
        """A recommended line, and another that makes it a whole order."""
        lines = [{"ref": ref, "quantity": 1}, {"item_id": self._popular(draw)[0]["id"]}]
        return {"event_id": order, "type": "purchase", "order_id": order, "items": lines}

    def baskets(self, count: int) -> list[list[str]]:
        draw = random.Random(1)
        return [[item["id"] for item in self._popular(draw, draw.randint(1, 5))] for _ in range(count)]

    def write(self, folder: Path, orders: int) -> None:
        """As items.csv and orders.csv."""
        write_items(folder / "items.csv", self.items)
        lines = [(order, item_id) for order, basket in enumerate(self.baskets(orders)) for item_id in basket]
        with (folder / "orders.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("order_id", "item_id"), *lines])


world_of = cache(World)


def write_items(path: Path, items: list[dict]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, items[0])
        writer.writeheader()
        writer.writerows(items)


def buys(draw: random.Random, item_id: str | None) -> bool:
    """Each item has a rate of its own, from 0.5% to 8%."""
    return draw.random() < 0.005 * 16 ** random.Random(item_id).random()
