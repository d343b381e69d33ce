"""Runs the docs' examples. Those in JavaScript and HTML are with the tests that have Node and a browser."""

import json
import re
from pathlib import Path

import pytest

from cbmr.settings import load_settings
from tests.support.examples import blocks, shell
from tests.support.ports import free_ports
from tests.support.shops import environment


def test_the_readmes_first_steps():
    start, calls = blocks("README.md", "sh", "Run your own shop")
    port = free_ports()
    script = f"""{start.partition(chr(10))[2].strip()} --port {port} > keys &
        until curl -sf localhost:{port}/healthz; do sleep 0.1; done
        . ./keys
        {calls.replace(":8000", f":{port}")}"""
    output = shell(script)
    assert '"title":"Blue teapot"' in output
    assert '"status":"recorded","ignored":[]' in output


@pytest.mark.long
def test_the_tutorial():
    install, *steps = blocks("docs/get-started.md", "sh")
    assert "pip install" in install
    output = shell("".join(steps).replace("8000", str(free_ports())))
    for printed in blocks("docs/get-started.md", "text"):
        assert printed in output
    (recorded,) = blocks("docs/get-started.md", "json", "6. Report an order")
    assert recorded.strip() in output
    first, _ = json.loads(Path("trial/answer.json").read_text())["items"]
    assert first["url"] == f"https://shop.example/products/{first['item_id']}?cbmr_ref={first['ref']}"
    assert f'"own_sales":"{first["price"]}"' in output


def test_the_storefronts_examples(sqlite_shops, monkeypatch):
    shop = sqlite_shops().stock({"mug-01": 1, "pot": "39.00"})
    for block in blocks("docs/guides/recommendations.md", "json") + blocks("docs/guides/reporting-orders.md", "json"):
        if block.startswith("POST "):
            line, _, body = block.partition("\n")
            shop.post(line.removeprefix("POST "), json.loads(body))
    monkeypatch.setenv("CBMR_STOREFRONT_KEY", "storefront")
    monkeypatch.setenv("CBMR_ADMIN_KEY", "admin")
    for block in blocks("docs/guides/clients.md", "python"):
        exec(block.replace("http://localhost:8000", shop.url), {})
    assert shop.get("/ledger/revenue")["own_sales"] == "39.00"


@pytest.mark.long
def test_the_partners_example():
    (script,) = blocks("docs/partners/first-partnership.md", "sh", "Try it on one machine")
    port = free_ports(2)
    assert (
        "Contract" in shell(script.replace("8001", str(port)).replace("8002", str(port + 1))).partition("is active")[2]
    )


@pytest.mark.long
def test_the_regulators_example():
    (script,) = blocks("docs/partners/advanced/sealed-contracts.md", "sh", "Try it on one machine")
    for offset, port in enumerate(("8001", "8002", "8100"), free_ports(3)):
        script = re.sub(rf"\b{port}\b", str(offset), script)
    assert re.search(r"The regulator +0.00 +0.00\n.*The books agree", shell(script))


@pytest.mark.long
def test_the_examples_for_ops(sqlite_shops):
    shop = sqlite_shops(uniform_share=1)
    Path("products.csv").write_text("id,price\nmug,1\npot,2\n")
    Path("orders.csv").write_text("order,item\n1,mug\n1,pot\n")
    settings = environment(**shop.settings)
    uploads = "".join(blocks("docs/guides/catalog.md", "sh")).replace("localhost:8000", shop.url)
    assert '"known":1' in shell(uploads, settings)
    shop.recommend()
    (script,) = blocks("docs/go-live/README.md", "sh", "5. Look after it")
    assert "Backed up" in shell(script.replace("localhost:8000", shop.url), settings)


def test_the_settings_for_going_live():
    (text,) = blocks("docs/go-live/README.md", "toml", "1. Write the settings")
    Path("cbmr.toml").write_text(text)
    settings = load_settings()
    assert (settings.seller_id, settings.currency) == ("mugs", "EUR")
    assert (settings.public_url, settings.allowed_origins) == ("https://cbmr.shop.example", ["https://shop.example"])
