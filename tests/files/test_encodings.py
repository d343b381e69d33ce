"""Bytes that would decode as the wrong characters are read right, or refused."""

import pytest

from cbmr.errors import Invalid
from tests.support.catalog_files import read, refusal


@pytest.mark.parametrize("title", ["Mum\u2019s mug", "Mug for 5 €", "Mug™", "Mug 😀", "Fußball", "Übertopf"])
def test_one_stray_byte_does_not_turn_utf_8_into_windows_1252(title):
    content = f"id,price,title\na,1,{title}\n".encode() + "b,2,Café\n".encode("cp1252")
    assert "--encoding" in refusal(content)


@pytest.mark.parametrize("title", ["«\xa0Café\xa0»", "“MAÇÃ”", "Pâte d\u2019été", "Größe – 5 €"])
def test_western_text_is_not_taken_for_damaged_utf_8(title):
    assert read(f"id,price,title\na,1,{title}\n".encode("cp1252"))[0].title == title.replace("\xa0", " ")


@pytest.mark.parametrize(("declared", "saved"), [("ISO-8859-1", "cp1252"), ("ISO-8859-15", "iso-8859-15")])
def test_a_western_feed_keeps_its_euro_sign(declared, saved):
    item = "<item><id>a</id><title>Œuf for 5 €</title><price>1</price></item>"
    assert read(f'<?xml version="1.0" encoding="{declared}"?><rss>{item}</rss>'.encode(saved))[0].title == "Œuf for 5 €"


@pytest.mark.parametrize("saved", ["utf-8", "cp1252"])
def test_a_header_of_signs_does_not_change_the_encoding(saved):
    assert read("#,id,€\n1,Café,5\n".encode(saved), columns=["price=€"])[0].id == "Café"


@pytest.mark.parametrize(
    ("saved", "named"), [("utf-16-le", "utf-16"), ("utf-16-le", None), ("utf-16-be", "utf-16-be"), ("utf-16-be", None)]
)
def test_utf_16_loads_without_a_byte_order_mark(saved, named):
    assert read("id,price,title\na,1,Mug\n".encode(saved), encoding=named)[0].title == "Mug"


def test_an_encoding_that_needs_a_byte_order_mark_says_so():
    with pytest.raises(Invalid, match=r"--encoding: .*BOM"):
        read("id,price,title\na,1,Mug\n".encode("utf-32-le"), encoding="utf-32")
