"""`cbmr catalog`"""

from pathlib import Path
from typing import Annotated

import typer

from cbmr.cli.common import Json, checked, group, note, with_seller
from cbmr.files.catalogs import CatalogFile, read_catalog
from cbmr.files.values import DecimalMark
from cbmr.ledger.money import Currency
from cbmr.protocol.fields import Link
from cbmr.seller import catalog
from cbmr.seller.identity import remembered_currency
from cbmr.seller.seller import Seller
from cbmr.seller.settings import load_settings

app = group("Load this seller's items.")


File = Annotated[Path, typer.Argument(metavar="FILE", help="A plain CSV or a Shopify product export.")]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, where it is not UTF-8, -16 or Windows-1252.")]
Mark = Annotated[DecimalMark | None, typer.Option(help="The decimal mark, where the prices leave it unclear.")]
ShopUrl = Annotated[
    str | None,
    typer.Option(
        callback=checked(Link | None), help="The shop's address, to build Shopify's links and complete others."
    ),
]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def account(read: CatalogFile) -> str:
    hidden = sum(not item.available or not item.price for item in read.items)
    text = f"{_counted(len(read.items), 'item')} from {_counted(read.rows, 'row')} ({read.format}, {read.encoding})"
    return f"{text}; unavailable or free, so never recommended: {hidden}" if hidden else text


async def load(seller: Seller, read: CatalogFile) -> str:
    items = catalog.to_stored(read.items, seller.currency)
    if not any(item.url for item in items):
        # A file without links says nothing about them, so those already known stay.
        known = seller.memory.catalog
        items = [
            item._replace(url=old.url) if (old := known.find(item.id)) and old.id == item.id else item for item in items
        ]
    changed = await seller.write(lambda tx: catalog.put(tx, items))
    if not any(item.url for item in items):
        note("No item has a link, and partners' shoppers need one: add a url column, or for Shopify use --shop-url.")
    return f"Loaded {account(read)}. New or changed: {changed}."


@app.command("import")
def import_(file: File, encoding: Encoding = None, decimal: Mark = None, shop_url: ShopUrl = None) -> None:
    """Insert or replace the file's items, all or nothing.

    Example: cbmr catalog import products_export.csv --shop-url https://shop.example
    """

    async def work(seller: Seller) -> str:
        read = read_catalog(file, seller.currency, encoding=encoding, decimal=decimal, shop_url=shop_url)
        return await load(seller, read)

    print(with_seller(work, create=True))


@app.command()
def check(
    file: File, json: Json = False, encoding: Encoding = None, decimal: Mark = None, shop_url: ShopUrl = None
) -> None:
    """Read the file and change nothing. With --json, print one item a line, as POST /items takes it.

    Example: cbmr catalog check items.csv --json
    """
    currency = Currency.named(remembered_currency(load_settings()))
    read = read_catalog(file, currency, encoding=encoding, decimal=decimal, shop_url=shop_url)
    for item in read.items if json else ():
        print(item.model_dump_json())
    (note if json else print)(f"Read {account(read)}.")
