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


@pytest.mark.parametrize("saved", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_a_byte_order_mark_loads_as_advised(saved):
    content = "id,price,title\na,1,Mug\n".encode(saved)
    with pytest.raises(Invalid, match="name another encoding, or none"):
        read(content, encoding="utf-16")
    assert [read(content, encoding=named)[0].title for named in (saved, None)] == ["Mug", "Mug"]
