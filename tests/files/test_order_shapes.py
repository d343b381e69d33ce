"""Order files that are not one line a row under an order's number."""

import pytest

from cbmr.errors import Invalid
from cbmr.files.options import Options
from cbmr.files.orders.detect import parse_orders

NAMES = {"mug": "mug", "pot": "pot", "Tin mug": "mug", "Pot, large": "pot", "1": "mug", "2": "pot"}


def read(content, **options):
    return parse_orders(content.encode(), lambda code, title: NAMES.get(code) or NAMES.get(title), Options(**options))


@pytest.mark.parametrize(
    ("content", "columns", "customer"),
    [
        ("mug,pot,postage\n\nmug\n", [], None),
        (
            "Member_number,Date,itemDescription\n7,2025-03-01 09:00,mug\n7,2025-03-01 17:00,pot\n7,2025-03-02,mug\n",
            [],
            "7",
        ),
        ("Till,Customer ID,SKU\n1,7,mug\n1,7,pot\n2,7,mug\n", ["order=Till+Customer ID"], "7"),
        ("Order Number,Customer User ID,Item #,SKU,Item Name\n1,7,1,mug,\n1,7,2,pot,\n2,7,1,,Tin mug\n", [], "7"),
        (
            "order_id,status,customer_id,line_item_1,line_item_2\n"
            "1,completed,7,name:A|product_id:9|sku:mug|quantity:1,name:B|product_id:2|sku:|quantity:2\n"
            "2,completed,7,name:A|sku:mug|quantity:1,\n3,cancelled,7,name:B|sku:pot|quantity:1,\n",
            [],
            "7",
        ),
        ("order_id,line_items\n1,id:5|name:A; B|sku:mug;id:6|name:B|sku:pot\n2,id:7|name:A|sku:mug\n", [], None),
        ('Order #,Customer,Product(s)\n1,Ann,"2× Tin mug, 1× Pot, large"\n2,Ann,1× Tin mug\n', [], None),
    ],
    ids=["baskets", "customer and day", "two columns", "row for each line", "numbered", "packed", "report"],
)
def test_each_shape_gives_the_same_two_orders(content, columns, customer):
    found = read(content, columns=columns)
    assert [(set(each.item_ids), found.customers.get(each.id)) for each in found.orders] == [
        ({"mug", "pot"}, customer),
        ({"mug"}, customer),
    ]


def test_baskets_keep_their_names_as_the_file_grows_and_an_unknown_header_is_no_basket():
    assert read("mug,pot\n").orders == read("mug,pot\nmug,pot\n").orders[:1] != read("mug,pot\nmug,pot\n").orders[1:]
    with pytest.raises(Invalid, match="--column order=HEADER"):
        read("Beleg,Artikel\n1,2\n1,1\n2,2\n")
