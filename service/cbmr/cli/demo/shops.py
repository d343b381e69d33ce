"""The demo's invented shops."""

from decimal import Decimal

from cbmr.ledger.money import Currency
from cbmr.protocol.items import Item

# Prices are in cents, or whatever the currency's minor unit is.
_SHELVES = {
    "teashop": [
        ("sencha", "Sencha green tea", 950),
        ("matcha", "Matcha green tea powder", 2200),
        ("assam", "Assam breakfast tea", 750),
        ("chai", "Spiced chai tea", 850),
        ("mint", "Mint herbal infusion", 600),
        ("espresso", "Espresso coffee beans", 1400),
        ("filter", "Breakfast filter coffee", 1100),
        ("cocoa", "Dark chocolate cocoa", 900),
    ],
    "pottery": [
        ("mug", "Blue breakfast mug", 1600),
        ("teapot", "Stoneware teapot for green tea", 4200),
        ("bowl", "Matcha bowl", 2800),
        ("cups", "Espresso cups", 2400),
        ("dripper", "Filter coffee dripper", 1900),
        ("stand", "Cake stand", 3600),
        ("jar", "Honey jar with dipper", 1500),
        ("planter", "Mint planter", 1300),
    ],
    "bakery": [
        ("shortbread", "Matcha shortbread", 700),
        ("biscotti", "Espresso biscotti", 650),
        ("granola", "Breakfast granola with honey", 800),
        ("brownies", "Dark chocolate brownies", 1200),
        ("ginger", "Spiced ginger cake", 1500),
        ("lemon", "Lemon and mint cake", 1400),
        ("honey", "Heather honey", 1000),
        ("hamper", "Afternoon tea hamper", 3900),
    ],
}


def invented(currency: Currency) -> dict[str, list[Item]]:
    return {
        shop: [Item(id=item_id, title=title, price=Decimal(currency.text(price))) for item_id, title, price in shelf]
        for shop, shelf in _SHELVES.items()
    }
