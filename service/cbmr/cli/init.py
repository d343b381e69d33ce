"""`cbmr init`"""

import json
import re
import shlex
import sys
import unicodedata
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import typer

from cbmr.catalog.file_import import import_catalog
from cbmr.cli.catalog import summary_lines
from cbmr.cli.common import note, with_services
from cbmr.cli.file_options import AcceptUnusual, Columns, Encoding, Mark, Sheet, SkipBadRows, options_of
from cbmr.doctor.first_steps import Step, first_steps
from cbmr.errors import Conflict, Invalid, validated
from cbmr.files.catalogs.reader import CatalogFile, read_catalog
from cbmr.money.amounts import Currency
from cbmr.protocol.regulation import REGULATOR
from cbmr.runtime.database import has_seller, open_database
from cbmr.runtime.services import Services
from cbmr.settings import Settings, load_settings

Answer = TypeVar("Answer")
Platform = Literal["woocommerce", "shopify", "other"]

_FILE = Path("cbmr.toml")
_LONGEST_ID = 40
_COMMENTS = {
    "shop_name": "The name that shoppers read.",
    "seller_id": "The id by which partners know you. Your first contract fixes it.",
    "currency": "Your first product fixes it.",
    "shop_url": "It completes the products' links, and its pages may show the widget.",
    "public_url": "Where shoppers and partners reach this service.",
}


def init(
    context: typer.Context,
    name: Annotated[str | None, typer.Option(help="The shop's name, as shoppers read it.")] = None,
    currency: Annotated[str | None, typer.Option(help="Of your prices, such as EUR.")] = None,
    shop_url: Annotated[str | None, typer.Option(help="The shop's address.")] = None,
    platform: Annotated[Platform | None, typer.Option(help="What the shop runs on.")] = None,
    catalog: Annotated[Path | None, typer.Option(metavar="FILE", help="An export of your products, to load.")] = None,
    public_url: Annotated[str | None, typer.Option(help="The HTTPS address of this service, if it has one.")] = None,
    column: Columns = None,
    encoding: Encoding = None,
    decimal: Mark = None,
    sheet: Sheet = None,
    skip_bad_rows: SkipBadRows = False,
    accept_unusual: AcceptUnusual = False,
) -> None:
    """Set up a shop in this folder: write cbmr.toml, load an export, and say what comes next.

    On a terminal it asks for what the flags leave out, unless they give the name, the currency and the address.

    Example: cbmr init --name "Mugs & More" --currency EUR --shop-url https://shop.example --catalog products.csv
    """
    _require_new_folder()
    may_ask = sys.stdin.isatty() and not (name and currency and shop_url)
    answer = partial(_answer, may_ask)
    written = {"shop_name": answer("--name", name, "Your shop's name", partial(_setting, "shop_name"))}
    if seller_id := load_settings().seller_id or _id_from(written["shop_name"]):
        written["seller_id"] = seller_id
    written["currency"] = answer("--currency", currency, "Its currency, such as EUR", partial(_setting, "currency"))
    written["shop_url"] = answer(
        "--shop-url", shop_url, "Its web address, such as https://shop.example", partial(_address, "shop_url")
    )
    if may_ask and not (platform or catalog):
        platform = answer(
            "--platform", None, "Its platform (woocommerce, shopify, or Enter for another)", _platform, ""
        )

    def read(path: str) -> CatalogFile | None:
        with options_of(context.params | {"shop_url": written["shop_url"]}) as options:
            return read_catalog(Path(path).expanduser(), Currency.named(written["currency"]), options) if path else None

    products = read(str(catalog or ""))
    if may_ask and products is None:
        question = "An export of its products (Enter to load them later)"
        # A terminal puts quotes around a file that is dragged onto it.
        products = answer("--catalog", None, question, lambda path: read(path.strip("'\"")), "")
    question = "The HTTPS address of this service (Enter for none yet)"
    if public := answer("--public-url", public_url, question, _public_address, ""):
        written["public_url"] = public

    _require_not_overridden(written)
    _write(written)
    print(f"Wrote {_FILE}.")
    # Without `to_serve`, creating the database would warn that this may be the wrong folder.
    open_database(load_settings(), to_serve=True)[0].close()
    connect = _connect_command(platform, written["shop_url"])
    _print_steps(with_services(partial(_load, products=products, connect=connect), create=True))


def _require_new_folder() -> None:
    if _FILE.exists():
        raise Conflict(f"{_FILE} exists already; edit it, or run this in an empty folder")
    if has_seller(load_settings()):
        raise Conflict(f"a shop's database exists already; write {_FILE} by hand, or run this in an empty folder")


def _require_not_overridden(written: dict[str, str]) -> None:
    """The environment wins over the file, so the database would be made with other values than the file names."""
    in_force = load_settings()
    for name, text in written.items():
        if (other := getattr(in_force, name)) not in (None, text):
            raise Conflict(f"CBMR_{name.upper()} is set to {other!r} here, and would win over {text!r}; unset it")


def _answer(
    may_ask: bool,
    flag: str,
    given: str | None,
    question: str,
    check: Callable[[str], Answer],
    default: str | None = None,
) -> Answer:
    """A wrong answer is asked for again, so that the earlier ones are not lost."""
    while given is None and may_ask:
        try:
            return check(typer.prompt(question, default, show_default=False, err=True).strip())
        except Invalid as error:
            note(f"That will not do: {error}")
    if (text := default if given is None else given) is None:
        raise Invalid(f"{flag}: missing; without a terminal, give --name, --currency and --shop-url")
    try:
        return check(text)
    except Invalid as error:
        raise Invalid(f"{flag}: {error}") from None


def _setting(name: str, text: str) -> str:
    try:
        return str(getattr(validated(Settings, {name: text}), name))
    except Invalid as error:
        raise Invalid(str(error).removeprefix(f"{name}: ")) from None


def _address(name: str, text: str) -> str:
    return _setting(name, text if "://" in text else f"https://{text}")


def _public_address(text: str) -> str:
    address = text and _address("public_url", text)
    if address.startswith("http:"):
        raise Invalid("must start with https://, since a shop's pages may not call plain HTTP")
    return address


def _platform(text: str) -> Platform:
    named: dict[str, Platform] = {"woocommerce": "woocommerce", "woo": "woocommerce", "shopify": "shopify"}
    return named.get(text.casefold(), "other")


def _id_from(name: str) -> str | None:
    """Makes an id of the shop's name. Letters of any alphabet are kept, so "Чай" becomes "чай"."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name).casefold().replace("'", ""))
    made = "-".join(words)[:_LONGEST_ID].strip("-")
    return None if made in ("", REGULATOR) else made


def _write(settings: dict[str, str]) -> None:
    # A JSON string is also a TOML string.
    lines = (
        f"# {_COMMENTS[name]}\n{name} = {json.dumps(text, ensure_ascii=False)}\n" for name, text in settings.items()
    )
    try:
        _FILE.write_text("\n".join(lines), encoding="utf-8")
    except OSError as error:
        raise Invalid(f"{_FILE}: cannot be written: {error.strerror}") from None


def _connect_command(platform: Platform | None, shop_url: str) -> str | None:
    if platform == "shopify" and not shop_url.endswith(".myshopify.com"):
        shop_url = "https://YOUR-SHOP.myshopify.com"
    return None if platform in (None, "other") else f"cbmr connect {platform} {shlex.quote(shop_url)}"


async def _load(services: Services, products: CatalogFile | None, connect: str | None) -> list[Step]:
    if products is not None:
        done = import_catalog(services.storage.database, products)
        await services.storage.refresh()
        print("\n".join(summary_lines(done, loaded=True)))
    return first_steps(services.cache.catalog, services.cache.directory, is_serving=False, connect=connect)


def _print_steps(steps: list[Step]) -> None:
    print()
    for number, step in enumerate(steps, 1):
        print(f"{number}. {step.title}{' (done)' * step.done}\n   {step.advice}")
    following = next(step for step in steps if not step.done)
    print(f"\nNext: {following.advice}")
