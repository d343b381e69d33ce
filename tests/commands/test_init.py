import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

from cbmr.settings import load_settings
from tests.support.shops import cbmr

FLAGS = ["--name", "Mugs", "--currency", "eur", "--shop-url", "https://mugs.example"]


@pytest.mark.long
def test_on_a_terminal_it_asks_and_asks_again_after_a_wrong_answer():
    Path("my products.csv").write_text("id,price,url\nmug,5,/mug\n")
    answers = [
        'Чай "\\" & Co',
        "euro",
        "EUR",
        "mugs.example",
        "wix",
        "gone.csv",
        "'my products.csv'",
        "http://a.example",
        "",
    ]
    keyboard, terminal = pty.openpty()
    os.write(keyboard, "".join(f"{each}\n" for each in answers).encode())
    done = subprocess.run(
        [sys.executable, "-m", "cbmr", "init"], stdin=terminal, capture_output=True, text=True, timeout=60
    )
    os.close(keyboard)
    os.close(terminal)
    assert (done.returncode, done.stderr.count("That will not do")) == (0, 3), done.stderr
    settings = load_settings()
    assert (settings.shop_name, settings.seller_id, settings.currency) == ('Чай "\\" & Co', "чай-co", "EUR")
    assert (settings.shop_url, settings.public_url) == ("https://mugs.example", None)
    assert "Loaded 1 item" in done.stdout
    assert done.stdout.splitlines()[-1].startswith("Next: Run `cbmr serve`")


@pytest.mark.parametrize(
    ("platform", "command"),
    [("woocommerce", "woocommerce https://mugs.example"), ("shopify", "shopify https://YOUR-SHOP.myshopify.com")],
)
def test_a_platform_is_connected_once_the_service_can_be_reached(platform, command):
    done = cbmr("init", *FLAGS, "--platform", platform)
    assert f"3. Load your products\n   Run `cbmr connect {command}`" in done.stdout
    assert done.stdout.splitlines()[-1].startswith("Next: Run `cbmr serve`")
    assert done.stderr == ""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (FLAGS[:4], "--shop-url: missing"),
        ([*FLAGS, "--currency", "XYZ"], "--currency: "),
        ([*FLAGS, "--public-url", "ftp://x"], "--public-url: "),
        ([*FLAGS, "--catalog", "gone.csv"], "gone.csv"),
    ],
)
def test_a_wrong_flag_is_named_and_nothing_is_written(arguments, cause):
    done = cbmr("init", *arguments)
    assert (done.returncode, list(Path().iterdir())) == (1, [])
    assert cause in done.stderr


def test_it_refuses_an_answer_that_the_environment_would_override():
    done = cbmr("init", *FLAGS, currency="USD")
    assert (done.returncode, list(Path().iterdir())) == (1, [])
    assert "CBMR_CURRENCY is set to 'USD'" in done.stderr


def test_it_leaves_an_existing_shop_alone():
    assert cbmr("init", *FLAGS).returncode == 0
    written = Path("cbmr.toml").read_text()
    assert "cbmr.toml exists already" in cbmr("init", *FLAGS, "--name", "Teas").stderr
    assert Path("cbmr.toml").read_text() == written
    Path("cbmr.toml").unlink()
    assert "database exists already" in cbmr("init", *FLAGS).stderr


def test_an_empty_dashboard_shows_the_same_steps_and_warns_of_products_without_links(sqlite_shops):
    shop = sqlite_shops()
    titles = [line[3:] for line in cbmr("init", *FLAGS).stdout.splitlines() if line[1:3] == ". "]
    assert len(titles) == 6
    assert all(f">{title}<" in shop.http.get("/dashboard").text for title in titles)
    for url, warns in ((None, True), ("https://mugs.example/mug", False)):
        shop.stock({"mug": 5}, url=url).recommend()
        assert ("cannot click their cards" in shop.http.get("/dashboard").text) == warns
