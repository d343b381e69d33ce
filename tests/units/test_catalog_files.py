import gzip
from decimal import Decimal
from pathlib import Path

import pytest

from cbmr.errors import Invalid
from cbmr.files.catalogs import read_catalog
from cbmr.ledger.money import Currency

CLEAN = "id,title,price,available\n007,Größe 1,1234.50,true\nB-2,Café,12.00,false\n"
SHOPIFY = """\
Handle,Title,Body (HTML),Type,Published,Option1 Value,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty,\
Variant Inventory Policy,Variant Price,Image Src,Status
shirt,Shirt,"<p>Two
lines, ""quoted""</p>",Tops,true,S,'0011,shopify,0,deny,10.00,https://img.example/1.jpg,active
shirt,,,,,M,SH-M,shopify,3,deny,12.00,,
shirt,,,,,L,SH-L,shopify,3,deny,14.00,,
shirt,,,,,,,,,,,https://img.example/2.jpg,
hat,Hat,,,true,One,,shopify,-2,deny,5.00,,active
scarf,Scarf,,,true,One,,shopify,0,continue,6.00,,active
draft,Draft,,,true,One,,,,deny,7.00,,draft
hidden,Hidden,,,false,One,,,,deny,8.00,,active
"""


def read(content, currency="EUR", **options):
    Path("catalog").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_catalog(Path("catalog"), Currency.named(currency), **options).items


FORMS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "German": "sep=;\nSKU;Name;Price;In stock\n'007;Größe 1;1.234,50 €;yes\nB-2;Café;12 EUR;0\n",
    "untidy": 'Our list\n\n ID ,,TITLE,Price,Available,\n007,,Größe 1,"€1,234.50",,\n,,,,\nB-2,, Café ,12,No,\n',
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_plain_file_as_people_save_it(content):
    assert [(item.id, item.title, item.price, item.available) for item in read(content)] == [
        ("007", "Größe 1", Decimal("1234.50"), True),
        ("B-2", "Café", Decimal(12), False),
    ]


def test_a_shopify_export_folds_variants_into_products():
    shirt, *rest = read(SHOPIFY, shop_url="https://shop.example/")
    assert shirt.model_dump(mode="json") == {
        "id": "shirt",
        "title": "Shirt",
        "price": "12.00",
        "url": "https://shop.example/products/shirt",
        "image_url": "https://img.example/1.jpg",
        "category": "Tops",
        "available": True,
        "aliases": ["0011", "SH-M", "SH-L"],
    }
    assert {item.id: item.available for item in rest} == {"hat": False, "scarf": True, "draft": False, "hidden": False}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("id,price\n", "no items"),
        ("name,cost\na,1\n", "no header with the columns id and price"),
        ("id,price\na,1\nb,cheap\n", "line 3: price"),
        ("id,price\na,-1\n", "line 2: price"),
        ("id,price\na,\n", "line 2: price: empty"),
        ("id,price\na,$5\n", "line 2: price: .* is not in EUR"),
        ("id,price\na,1.5\nb,1.005\n", "line 3: price: .* decimals"),
        ("id;price\na;1.50\nb;2,50\n", "line 3: price"),
        ('id,price\na,"1,234"\n', "--decimal"),
        ("id,price\na,12,50\n", "line 2: more cells"),
        ('id,price,title\na,1,"open\nb,2,x\n', "line 2: a quote"),
        ("id,price\na,1\na,2\n", "line 3: id: 'a' is also on line 2"),
        ("id,price,price\na,1,2\n", "two columns"),
        ("id,price\n4.71E+12,1\n", "line 2: id: a spreadsheet"),
        ("id,price,url\na,1,ftp://x\n", "line 2: url"),
        ("id,price,available\na,1,maybe\n", "line 2: available"),
        ("id,price\na,1\nTotal,1\n", "line 3: id: .* a row of totals"),
        ("id,price,title\na,1,Чайник\n".encode("cp1251"), "line 2 is neither .* --encoding"),
        ("id,price,title\na,1,Café\n".encode() + b"\xff", "line 2 is neither .* --encoding"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (b"\x1f\x8b\x08", "gzip"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_cause(content, message):
    with pytest.raises(Invalid, match=message):
        read(content)


def test_a_flag_settles_an_unclear_decimal_mark():
    content = 'id,price\na,"1,234"\n'
    assert read(content, decimal="point")[0].price == 1234
    assert read(content, "KWD", decimal="comma")[0].price == Decimal("1.234")


@pytest.mark.parametrize(
    ("name", "rows", "products", "free", "sample", "price"),
    [("apparel", 104, 25, 1, "ayers-chambray", "98.00"), ("bicycles", 1399, 284, 2, "15mm-combo-wrench", "10.99")],
)
def test_public_shopify_exports(data, name, rows, products, free, sample, price):
    found = read_catalog(data / "catalogs" / f"shopify-{name}.csv", Currency.named("USD"))
    prices = {item.id: item.price for item in found.items}
    assert (found.rows, len(prices), list(prices.values()).count(0)) == (rows, products, free)
    assert prices[sample] == Decimal(price)
