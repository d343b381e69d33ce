"""Slates are answered and kept while an import, or any other long write, holds the database."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from cbmr import limits, times
from cbmr.imports import catalog
from cbmr.store.database import Database, sqlite_file
from tests.support.shops import agree, commission, wait_until


@contextmanager
def held(shop):
    """As by `cbmr catalog import` in another process."""
    with closing(Database(shop.settings["database_url"])) as database, database.write(times.now()):
        yield


def folder_of(shop):
    return Path(f"{sqlite_file(shop.settings['database_url'])}-waiting")


def counted(shop):
    """Decisions, slates in the tallies, and showings in the first slot that the learner knows of."""
    ((decisions,),) = shop.sql("SELECT COUNT(*) FROM decisions")
    ((slates,),) = shop.sql("SELECT SUM(number) FROM tallies WHERE kind = 'slates' AND span = 86400000")
    return decisions, slates, shop.learned().get("splits\x1fage", "seen")[1]


def slate(shop):
    return shop.recommend(context={"features": {"age": 30}})


def test_slates_are_answered_during_an_import_which_they_see_whole_or_not_at_all(shops, monkeypatch):
    shop, import_catalog = shops().stock({"mug": 5}), catalog.import_catalog
    written, may_end = threading.Event(), threading.Event()

    def slowly(tx, plan):
        done = import_catalog(tx, plan)
        written.set()
        assert may_end.wait(60)
        return done

    monkeypatch.setattr(catalog, "import_catalog", slowly)
    with ThreadPoolExecutor() as pool:
        importing = pool.submit(shop.http.post, "/items/import", content="id,price\nmug,6\npot,9\n")
        assert written.wait(60)
        during = [slate(shop) for _ in range(3)]
        buying = pool.submit(shop.report, "purchase", "1", {"ref": during[-1][0]["ref"]})
        assert not importing.done()
        may_end.set()
    assert [[each["price"] for each in items] for items in during] == [["5.00"]] * 3
    assert (importing.result().json()["changed"], buying.result()["ignored"]) == (2, [])
    assert sorted(each["price"] for each in slate(shop)) == ["6.00", "9.00"]
    wait_until(lambda: counted(shop) == (4, 4, 4))


def test_slates_that_were_set_aside_are_taken_in_without_any_further_request(sqlite_shops):
    shop = sqlite_shops().stock({"mug": 5})
    with held(shop):
        slate(shop), slate(shop)
        assert len(list(folder_of(shop).iterdir())) == 2
    wait_until(lambda: not any(folder_of(shop).iterdir()))
    assert counted(shop) == (2, 2, 2)


def test_a_kill_loses_none_of_them_and_counts_none_twice(sqlite_shops, tmp_path):
    shop = sqlite_shops(process=True).stock({"mug": 5})
    with held(shop):
        refs = [slate(shop)[0]["ref"] for _ in range(3)]
        shop.stop(kill=True)
    (folder_of(shop) / "000000000000000001-00000000.draft").write_text("[[")
    shutil.copytree(folder_of(shop), tmp_path / "copy")
    assert shop.start().report("purchase", "1", {"ref": refs[0]})["ignored"] == []
    assert counted(shop) == (3, 3, 3)
    # As after a crash between taking them in and deleting them.
    shutil.copytree(tmp_path / "copy", folder_of(shop), dirs_exist_ok=True)
    slate(shop)
    assert (counted(shop), list(folder_of(shop).iterdir())) == ((4, 4, 4), [])


def test_an_offer_made_meanwhile_earns_its_commission(sqlite_shops):
    shower, owner = sqlite_shops("shower"), sqlite_shops("owner").stock({"tea": "10.00"})
    agree(shower, owner, earn={"percent": "20"})
    shower.offer_of(owner)
    with held(shower), held(owner):
        ref = shower.offer_of(owner)["ref"]
    owner.report("purchase", "1", {"ref": ref})
    assert commission(shower, owner) == "2.00"


def test_a_new_shopper_gets_their_variant_meanwhile_and_joins_afterwards(shops):
    shop = shops().stock({"mug": 5})
    shop.post("/experiments", {"name": "trial"}, 201)
    with held(shop):
        variant = shop.post("/recommend", {"visitor_id": "v1"})["experiment"]
    wait_until(lambda: sum(each["shoppers"] for each in shop.get("/experiments/trial")["variants"]) == 1)
    assert shop.post("/recommend", {"visitor_id": "v1"})["experiment"] == variant


def test_slates_are_set_aside_only_for_so_long(sqlite_shops, monkeypatch):
    shop = sqlite_shops().stock({"mug": 5})
    with held(shop):
        slate(shop)
        monkeypatch.setattr(limits, "SET_ASIDE_SECONDS", 0)
        assert shop.post("/recommend", {}, 503)["detail"] == "the database is busy"
    slate(shop)
    assert counted(shop) == (2, 2, 2)


@pytest.mark.parametrize("content", ["[[", "7", '[["INSERT INTO gone VALUES (?)", [1]]]'])
def test_a_file_that_cannot_be_stored_is_named_and_kept(sqlite_shops, content):
    shop = sqlite_shops().stock({"mug": 5})
    folder_of(shop).mkdir()
    (damaged := folder_of(shop) / "1.json").write_text(content)
    assert f"the slates that wait in {damaged} cannot be stored" in shop.post("/recommend", {}, 503)["detail"]
    damaged.unlink()
    assert len(slate(shop)) == 1
