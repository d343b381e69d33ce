"""What the service is measured against. Both take and give its models, and neither stores anything."""

import gc
import random

from fastapi import FastAPI

from benchmarks.speed.world import buys, world_of
from cbmr.api.process import tune_process
from cbmr.feedback.schemas import Event, Outcome
from cbmr.recommendations.schemas import Recommendation, Recommended, RecommendRequest

ITEMS, SLOTS = 1000, 4
_VISITS_LEARNED = 200


def _answer(items: list[dict]) -> Recommendation:
    slate = [
        Recommended(
            **{name: item[name] for name in ("title", "price", "url", "image_url")},
            slot=slot,
            ref="r" * 50,
            seller="shop",
            seller_name="shop",
            item_id=item["id"],
            currency="USD",
            reason="exploit",
        )
        for slot, item in enumerate(items)
    ]
    return Recommendation(recommendation_id="d" * 28, policy="none", seller="shop", items=slate)


def _tuned_app() -> FastAPI:
    """The process is set up as the service's is."""
    gc.freeze()
    tune_process()
    return FastAPI()


def empty() -> FastAPI:
    """The ceiling: it does not even build its answers."""
    app = _tuned_app()
    slate, outcome = _answer(world_of(ITEMS).items[:SLOTS]), Outcome(event_id="e", status="recorded", ignored=[])

    @app.post("/recommend")
    async def recommend(body: RecommendRequest) -> Recommendation:
        return slate

    @app.post("/feedback")
    async def feedback(event: Event) -> Outcome:
        return outcome

    return app


def vowpal_wabbit() -> FastAPI:
    """With the setting that earns most on real baskets. Its items are parsed once, not for each request."""
    import vowpalwabbit

    world, app = world_of(ITEMS), _tuned_app()
    learner = vowpalwabbit.Workspace("--ccb_explore_adf --quiet -b 22 --squarecb --gamma_scale 1000 -l 0.1 -q QT")
    titles = {item["id"]: item["title"] for item in world.items}
    lines = [f"ccb action |A {item['id']} |T {item['title']} |P price:{item['price']}" for item in world.items]
    actions = [learner.parse(line)[0] for line in lines]

    def shared(body: RecommendRequest) -> str:
        item, query, features = body.context.item, body.context.query, body.context.features
        named = " ".join(f"{name}={value}" for name, value in features.items())
        return f"ccb shared |V {item} |Q {query or titles.get(item, '')} |F {named}"

    def predict(body: RecommendRequest) -> list[tuple[int, float]]:
        own = learner.parse([shared(body), *["ccb slot |"] * SLOTS])
        chosen = [slot[0] for slot in learner.predict([own[0], *actions, *own[1:]])]
        learner.finish_example(own)
        return chosen

    draw = random.Random(0)
    for body in map(RecommendRequest.model_validate, world.visits(_VISITS_LEARNED)):
        labels = [
            f"ccb slot {place}:{-buys(draw, world.items[place]['id'])}:{chance} |" for place, chance in predict(body)
        ]
        learner.learn([shared(body), *lines, *labels])

    @app.post("/recommend")
    async def recommend(body: RecommendRequest) -> Recommendation:
        return _answer([world.items[place] for place, _ in predict(body)])

    return app
