"""What keeps the service quick under load, checked without a clock."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event

from cbmr import limits
from cbmr.api import app
from cbmr.catalog.items import put
from cbmr.feedback.schemas import Event
from cbmr.feedback.service import report_event
from cbmr.protocol.items import StoredItem
from cbmr.recommendations.query import recommend
from cbmr.recommendations.schemas import RecommendRequest
from cbmr.runtime.services import opened
from cbmr.settings import Settings
from tests.support.mock_partner import honest
from tests.support.shops import wait_until


def test_a_batch_takes_as_many_statements_as_one_request_and_its_jobs_see_each_other(new_database):
    async def run():
        async with opened(Settings(database_url=new_database())) as seller:
            await seller.write(lambda tx: put(tx, [StoredItem("mug", None, 500, None, None, None, True, [])]))
            statements, counts = [], []
            event.listen(seller.database.engine, "before_cursor_execute", lambda *_: statements.append(1))

            def report(event_id, kind, order, ref):
                body = Event(event_id=event_id, type=kind, order_id=order, items=[{"ref": ref}])
                return report_event(seller, body, from_browser=False)

            for size in (1, 40):
                slates = await asyncio.gather(*(recommend(seller, RecommendRequest()) for _ in range(size)))
                refs = [slate["items"][0]["ref"] for slate in slates]
                await asyncio.gather(*(report(ref, "purchase", ref, ref) for ref in refs))
                counts.append(len(statements) - sum(counts))
            assert counts[0] == counts[1]

            events = [("a", "purchase"), ("a", "purchase"), ("b", "purchase"), ("c", "refund")]
            outcomes = await asyncio.gather(*(report(name, kind, "together", refs[0]) for name, kind in events))
            assert [each.status for each in outcomes] == ["recorded", "duplicate", "recorded", "recorded"]
            query = "SELECT revision, paid, refunded FROM sales WHERE order_id = 'together'"
            assert await seller.read(lambda connection: connection.exec_driver_sql(query).all()) == [(2, 500, 500)]

    asyncio.run(run())


def test_past_the_limit_of_open_requests_more_are_refused_at_once(sqlite_shops, mock, monkeypatch):
    monkeypatch.setattr(limits, "OPEN_REQUESTS", 3)
    shop = sqlite_shops()
    mock.join(shop, earn={"percent": "10"})
    mock.answer = lambda request: mock.released.wait(30) and honest(request)
    with ThreadPoolExecutor(3) as pool:
        waiting = [pool.submit(shop.recommend) for _ in range(3)]
        wait_until(lambda: len(mock.requests) == 3)
        refused = shop.http.post("/recommend")
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert shop.http.get("/readyz").status_code == 200
        mock.released.set()
        assert all(each.result() for each in waiting)
    assert shop.recommend()


BODIES = [
    "",
    "null",
    "[]",
    "7",
    "{",
    '{"slots": 0}',
    '{"what": 1}',
    '{"exclude": [{"seller": 1.5}]}',
    '{"items": [{}]}',
]


@pytest.mark.parametrize("path", ["/recommend", "/feedback"])
def test_the_short_way_answers_as_fastapi_does(sqlite_shops, monkeypatch, path):
    def answers(shop):
        answered = (shop.http.post(path, content=body) for body in BODIES)
        return [(each.status_code, each.headers["content-type"], each.json().get("detail")) for each in answered]

    direct = answers(sqlite_shops())
    monkeypatch.setattr(app, "FastPath", lambda inner, routes: inner)
    assert direct == answers(sqlite_shops())
