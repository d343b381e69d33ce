"""Slates and views on PostgreSQL take no lock, and what they leave pending is taken in exactly once."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, closing
from functools import partial

import psycopg
import pytest
from alembic import command
from alembic.config import Config

from cbmr import times
from cbmr.catalog.items import put
from cbmr.experiments import queries as experiment_queries
from cbmr.figures import tallies
from cbmr.housekeeping.retention.old_decisions import delete_some_decisions
from cbmr.learning.model.counters import Counters
from cbmr.orders.queries import orders
from cbmr.protocol.items import StoredItem
from cbmr.runtime.services import open_services
from cbmr.settings import Settings
from cbmr.store import learned, pending
from cbmr.store.database import Database
from cbmr.store.transaction import EVER, Additions, read_clock
from cbmr.storefront.pending import take_in
from cbmr.storefront.recommend.schemas import RecommendRequest
from tests.support.shops import wait_until

pytestmark = pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)


def append(connection, amount):
    added = Additions(0)
    added.teach([("row", "arm", amount, 1.0)])
    added.tally("kind", "name", amount=amount, spans=(EVER,))
    pending.append(connection, added)


def merge(database):
    with database.write(0) as tx:
        take_in(tx)


def sums(database):
    with database.read() as connection:
        counters = learned.rebuild(connection, read_clock(connection), Counters())
        return counters.get("row", "arm"), tallies.lifetime(connection, "kind").get("name")


@pytest.mark.long
def test_a_row_that_commits_after_a_later_one_is_merged_once_and_one_that_rolls_back_never(new_database):
    with closing(Database(new_database())) as database:
        with database.engine.connect() as slow, database.engine.connect() as failing:
            append(slow, 1)
            append(failing, 10)
            with database.autocommitting() as quick:
                append(quick, 100)
            merge(database)
            assert sums(database) == ((100, 1), (1, 100))
            slow.commit()
        for _ in range(2):
            merge(database)
            assert sums(database) == ((101, 2), (2, 101))


def test_appends_merges_and_locked_writes_at_once_lose_and_double_nothing(new_database):
    def work(number):
        if number % 3:
            with database.autocommitting() as connection:
                append(connection, number)
        else:
            with database.write(0) as tx:
                tx.teach([("row", "arm", number, 1.0)])
                tx.tally("kind", "name", amount=number, spans=(EVER,))
        merge(database)

    with closing(Database(new_database())) as database, ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(300)))
        merge(database)
        assert sums(database) == ((44_850, 300), (300, 44_850))


def test_a_worker_passes_by_a_writer_that_holds_the_lock_and_loses_nothing(new_database):
    async def run(url):
        async with open_services(Settings(database_url=url)) as services:
            storage = services.storage
            with storage.database.autocommitting() as connection:
                append(connection, 10)
            with psycopg.connect(url) as holder:
                holder.execute("SELECT * FROM clock FOR UPDATE")
                for _ in range(4):
                    await asyncio.wait_for(storage.take_in_pending_if_due(), 20)
                assert sums(storage.database) == ((0, 0), None)
            await storage.take_in_pending_if_due()
            assert sums(storage.database) == ((10, 1), (1, 10))

    asyncio.run(run(new_database()))


def test_a_backlog_becomes_a_few_short_lessons(new_database):
    async def run():
        async with open_services(Settings(database_url=new_database())) as services:
            storage = services.storage
            with storage.database.engine.begin() as connection:
                append(connection, 1)
                connection.exec_driver_sql(
                    "INSERT INTO pending (content) SELECT content FROM pending, generate_series(2, 2500)"
                )
            for _ in range(4):
                await storage.take_in_pending_if_due()
            assert sums(storage.database) == ((2500, 2500), (2500, 2500))
            return await storage.read(lambda connection: learned.lessons_after(connection, 0))

    assert [len(json.loads(each.adds)) for each in asyncio.run(run())] == [1, 1, 1]


def test_a_report_whose_decision_is_deleted_meanwhile_is_recorded_without_it(shops):
    shop = shops().stock({"a": 10})
    ref = shop.recommend()[0]["ref"]
    with psycopg.connect(shop.settings["database_url"]) as deleting, ThreadPoolExecutor(1) as pool:
        deleting.execute("DELETE FROM decisions")
        buying = pool.submit(shop.report, "purchase", "1", {"ref": ref})
        wait_until(lambda: shop.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        deleting.commit()
    assert buying.result()["ignored"] == []
    assert shop.get("/ledger/revenue")["own_sales"] == "10.00"


def test_an_upgrade_keeps_what_waited_in_the_earlier_table(new_database):
    with closing(Database(new_database(empty=True))) as database:
        with database.exclusive() as connection:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", "cbmr_migrations:.")
            command.upgrade(config, "0016")
            connection.exec_driver_sql(
                "INSERT INTO unmerged (at, adds, tallies) VALUES (0, %s, NULL), (0, NULL, %s)",
                ('[["row", "arm", 1, 1]]', '[["kind", 0, 0, "name", 1, 1]]'),
            )
            command.upgrade(config, "0020")
            connection.exec_driver_sql(
                "INSERT INTO waiting_shoppers VALUES ('1', 5, %s)", ('["e", 1, "shopper", null]',)
            )
        database.migrate()
        with database.autocommitting() as connection:
            append(connection, 10)
        merge(database)
        assert sums(database) == ((11, 2), (2, 11))
        with database.read() as connection:
            assert experiment_queries.parts_of(connection, "shopper") == {"e": experiment_queries.Participation(1, 5)}


def test_a_sale_is_learned_after_every_showing_that_was_committed_before_it(new_database):
    async def run():
        async with open_services(Settings(database_url=new_database())) as services:
            with services.storage.database.autocommitting() as connection:
                append(connection, 1)
            await services.storage.write(lambda tx: tx.teach([("row", "sold", 1.0, 0.0)]), brief=True)
            assert services.cache.counters.get("row", "arm") == (1, 1)
            return await services.storage.read(lambda connection: learned.lessons_after(connection, 0))

    assert [add[1] for each in asyncio.run(run()) for add in json.loads(each.adds)] == ["arm", "sold"]


def test_slates_are_answered_while_another_holds_the_lock_and_counted_afterwards(shops):
    shop = shops().stock({"mug": 1})
    with psycopg.connect(shop.settings["database_url"]) as holder, ThreadPoolExecutor(1) as pool:
        holder.execute("SELECT * FROM clock FOR UPDATE")
        buying = pool.submit(shop.report, "purchase", "1", {"item_id": "mug"})
        wait_until(lambda: shop.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        assert [len(shop.recommend()) for _ in range(5)] == [1] * 5
        assert (shop.sql("SELECT COUNT(*) FROM decisions"), buying.done()) == ([(5,)], False)
        holder.rollback()
    wait_until(lambda: shop.sql("SELECT number FROM tallies WHERE kind = 'item shown' AND span = 0") == [(5,)])


def test_three_busy_replicas_end_with_equal_sums(new_database):
    async def run(settings):
        async with AsyncExitStack() as stack:
            group = [await stack.enter_async_context(open_services(settings)) for _ in range(3)]
            items = [StoredItem(str(number), None, 500, None, None, None, True, []) for number in range(20)]
            await group[0].storage.write(lambda tx: put(tx, items))
            for _ in range(5):
                await asyncio.gather(*(each.storage.refresh() for each in group))
                slates = (each.recommender.recommend(RecommendRequest()) for each in group * 10)
                await asyncio.gather(*slates, *(each.storage.take_in_pending() for each in group))
            await group[0].storage.take_in_pending()
            await asyncio.gather(*(each.storage.refresh() for each in group))
            shown = await group[0].storage.read(lambda connection: tallies.lifetime(connection, tallies.ITEM_SHOWN))
            return [sorted(each.cache.counters.changed_since(0)) for each in group], shown

    (one, two, three), shown = asyncio.run(run(Settings(database_url=new_database())))
    assert one == two == three != []
    assert sum(count for count, _ in shown.values()) == 150 * 4


def test_old_decisions_are_deleted_while_another_worker_holds_the_write_lock_and_one_of_them(shops):
    shop = shops().stock({"a": 10})
    for _ in range(3):
        shop.recommend()
    ids = [each for (each,) in shop.sql("SELECT id FROM decisions ORDER BY id")]
    delete = partial(delete_some_decisions, now=times.now() + 61 * 86_400_000, days=1)

    async def run():
        async with open_services(Settings(**shop.settings)) as services:
            with psycopg.connect(shop.settings["database_url"]) as holder:
                holder.execute("SELECT * FROM clock FOR UPDATE")
                holder.execute("SELECT * FROM decisions WHERE id = %s FOR UPDATE", [ids[1]])
                return await asyncio.wait_for(services.storage.write_without_lock(delete), 20)

    assert asyncio.run(run()).last == ids[2]
    assert shop.sql("SELECT id FROM decisions") == [(ids[1],)]


def test_one_replica_takes_in_for_all_and_another_once_it_stops(new_database):
    async def run(settings):
        async with open_services(settings) as one, open_services(settings) as other:
            database, taken = one.storage.database, []
            for replica in [one, other] * 4 + [other] * 4:
                with database.autocommitting() as connection:
                    append(connection, 1)
                await replica.storage.take_in_pending_if_due()
                taken.append(sums(database)[0][1])
            return taken

    assert asyncio.run(run(Settings(database_url=new_database()))) == [0] * 6 + [7] * 4 + [11] * 2


def test_a_busy_replica_takes_in_before_a_quiet_one(new_database, monkeypatch):
    monkeypatch.setattr("cbmr.store.worker.storage._BUSY_SECONDS", 600)

    def slate(added):
        added.teach([("row", "arm", 1.0, 1.0)])

    async def run(settings):
        async with open_services(settings) as busy, open_services(settings) as quiet:
            # The first two make it busy, and are learned at once. The next two are left pending.
            for _ in range(2):
                await asyncio.gather(busy.storage.append(slate), busy.storage.append(slate))
            taken = []
            for replica in (quiet, quiet, quiet, busy, busy):
                await replica.storage.take_in_pending_if_due()
                taken.append(sums(busy.storage.database)[0][1])
            return taken

    assert asyncio.run(run(Settings(database_url=new_database()))) == [2, 2, 2, 2, 4]


def test_views_and_new_shoppers_are_answered_while_another_holds_the_lock_and_count_once(shops):
    shop = shops(allowed_origins="https://shop.example", publishable_key="public").stock({"mug": 1})
    shop.post("/experiments", {"name": "trial", "variants": [{"name": "a"}, {"name": "b"}]}, 201)
    browser = {"Authorization": "Bearer public", "Origin": "https://shop.example"}
    with psycopg.connect(shop.settings["database_url"]) as holder:
        holder.execute("SELECT * FROM clock FOR UPDATE")
        (item,) = shop.recommend(visitor_id="v1", deferred=True)
        view = {"event_id": "e", "type": "view", "items": [{"ref": item["ref"]}, {"ref": "none"}]}
        for _ in range(2):
            answer = shop.http.post("/feedback", json=view, headers=browser).json()
            assert answer["ignored"] == [{"index": 1, "reason": "unknown ref"}]
    wait_until(lambda: not shop.sql("SELECT id FROM pending"))
    assert shop.sql("SELECT number FROM tallies WHERE kind = 'item shown' AND span = 0") == [(1,)]
    assert sum(each["shoppers"] for each in shop.get("/experiments/trial")["variants"]) == 1


def test_a_steady_stream_of_lone_slates_seldom_takes_the_lock_and_loses_nothing(new_database):
    async def run(settings):
        async with open_services(settings) as services:
            storage, lessons = services.storage, []
            for _ in range(90):
                await storage.append(lambda added: added.teach([("row", "arm", 1.0, 1.0)]))
                lessons.append(storage.cache.counters.get("row", "arm")[0])
        return lessons

    settings = Settings(database_url=new_database())
    lessons = asyncio.run(run(settings))
    assert lessons[:50] == list(range(1, 51))
    assert len(set(lessons[50:])) < 20
    with closing(Database(settings.database_url)) as database:
        assert sums(database)[0] == (90, 90)


def rows_read(connection, table):
    """By this transaction so far, from the table and its indexes."""
    query = f"""
        SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class
        WHERE oid = '{table}'::regclass OR oid IN (SELECT indexrelid FROM pg_index WHERE indrelid = '{table}'::regclass)
    """
    return connection.exec_driver_sql(query).scalar()


def test_a_step_of_retention_reads_only_its_own_rows_however_many_are_old(new_database):
    """The table has never been analyzed, as after a restore."""
    fill = """
        INSERT INTO decisions (id, at, expires_at, policy, catalog, request, picks, showings)
        SELECT lpad(to_hex(n), 28, '0'), 0, 0, '', 0, repeat('x', 500), '', '' FROM generate_series(1, 20000) n
    """
    with closing(Database(new_database())) as database, database.engine.begin() as connection:
        connection.exec_driver_sql(fill)
        before = rows_read(connection, "decisions")
        assert delete_some_decisions(connection, times.now(), 1).last == f"{500:028x}"
        assert rows_read(connection, "decisions") - before < 3000


@pytest.mark.parametrize(("first_whole", "expected"), [(20_001, False), (10_000, True)])
def test_a_change_of_stock_learns_whether_any_order_is_whole_without_reading_them_all(
    new_database, first_whole, expected
):
    fill = f"""
        INSERT INTO orders (id, at, item_ids, whole)
        SELECT n, 0, '[]', n >= {first_whole} FROM generate_series(1, 20000) n; ANALYZE orders
    """
    with closing(Database(new_database())) as database, database.engine.begin() as connection:
        connection.exec_driver_sql(fill)
        before = rows_read(connection, "orders")
        assert orders.any_whole(connection) is expected
        assert rows_read(connection, "orders") - before < 10
