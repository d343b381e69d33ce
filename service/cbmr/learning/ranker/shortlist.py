"""The own products that have earned a place on a page, by the catalog or by evidence.

A product for another audience, one that is far dearer, and another colourway of one that is there already have not.
Orders overrule each of these guesses. So does the caller, by saying which products it wants. A *pair* is a sale
together with, or from the page of, a product that the shopper has.
"""

from collections import Counter
from typing import Literal

import numpy as np

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counter_rows import SOLD
from cbmr.learning.places import Eligible
from cbmr.learning.ranker import features
from cbmr.learning.ranker.features import Candidates
from cbmr.learning.ranker.kinds import Mask, kind_for
from cbmr.learning.ranker.price_band import PriceBand
from cbmr.learning.uniform import Pool

# In the logarithm of a score. It outweighs any difference of price or rate, and leaves a product only spare slots.
_LAST_RESORT = 20.0
# With fewer, any sale may change what earns a place. Pages that overlooked them cost 2% of the revenue in trade.
_MANY_SALES = 5000

_Shown = Literal["never", "if first", "always"]
"""Whether a colourway gets a card. "if first" gives it one only if no colourway of its product ranks higher."""


class Shortlist:
    """It holds nothing of any one shopper beyond the page's key, so that requests can share it."""

    def __init__(self, found: Candidates, values: Floats, band: PriceBand | None) -> None:
        """`values` are what one unit of each candidate is worth. `band` is given in a large range."""
        page, key = found.page, found.page.key
        self.page, self.candidates, self.values, self._kind = page, found, values, kind_for(found, values)
        self.position, self.read_rows = page.counters.position, [anchor.pairs_row for anchor in page.anchors]
        """The last lesson that it knows of, and the rows whose change outdates it."""
        if key.kind == "trending" or page.demand.sales < _MANY_SALES:
            self.read_rows.append(SOLD)
        fits, for_audience = self._kind.fits, self._are_for_audience()
        allowed = earned = for_audience & self._are_in_price()
        if fits is not None:
            earned &= fits
        self._last_resorts: Floats | float = 0.0
        if key.narrowed:
            # The caller has said what belongs here, so the guesses only put it in order. A search must still match.
            allowed = fits if fits is not None and page.is_search else np.ones_like(earned)
            allowed = allowed & for_audience if (allowed & for_audience).any() else allowed
            self._last_resorts = np.where(earned, 0.0, _LAST_RESORT)
        elif fits is None and not (key.source or earned.any()):
            # In a shop of a few products, a far dearer one is better than an empty row.
            allowed, self._last_resorts = for_audience, _LAST_RESORT
        self._columns = allowed.nonzero()[0]
        self._colourways = self._find_colourways()
        # A row that answers a question is better short than repetitive.
        self._least = key.slots if fits is None or key.narrowed else 1
        self._pool: Pool | None = band if band is not None and fits is None and len(band) >= key.slots else None
        arrays = found.x.nbytes * 5 // 2 + 16 * sum(len(places) for places, _ in page.pairs)
        self.size_in_bytes = 10_000 + arrays + 200 * (len(self._colourways) + len(key.eligible.barred))

    def scores(self, rates: Floats, weights: Floats) -> Floats:
        """The logarithm of each candidate's score."""
        return self._kind.scores(rates, weights) - self._last_resorts

    def ranked(self, scores: Floats, bonus: Floats) -> Ints:
        """The columns that may be shown, the best first. It marks down the `scores` of repeats that fill the row."""
        columns = self._columns.take((-bonus - scores).take(self._columns).argsort(kind="stable"))
        if not (self._colourways and (repeats := self._repeats(columns))):
            return columns
        spare = columns.take(repeats[: max(self._least - len(columns) + len(repeats), 0)])
        scores[spare] -= 2 * _LAST_RESORT
        return np.concatenate([np.delete(columns, repeats), spare])

    def pool(self, ranked: Ints) -> Pool:
        """What a slate by lot is drawn from. In a large catalog, that is more than the candidates."""
        if self._pool is not None:
            return self._pool
        pool = Eligible(np.sort(self.candidates.places.take(ranked)))
        if not self._colourways:
            self._pool = pool
        return pool

    def _are_for_audience(self) -> Mask:
        found = self.candidates
        return self.page.has_audience_of(found.places) | (found.paired >= self.page.config.pairs_for_audience)

    def _are_in_price(self) -> Mask:
        found, page, config = self.candidates, self.page, self.page.config
        in_price = page.shelf.prices.take(found.places) <= page.price_limit
        if not in_price.all():
            in_price |= (found.paired >= config.pairs_for_price) | (found.x[features.RELATED] > 0)
            if page.complements:
                in_price |= page.complements.are_sold_with(found.places)
            if page.key.kind in ("best", "trending"):
                here = found.sales
                if page.asker_row and not page.key.tells_demand:
                    # That partner knows only of sales to its own shoppers, and judges the offer by those.
                    here = page.counters.table([page.asker_row], found.numbers)[0][0]
                in_price |= here >= config.sales_for_price
        return in_price

    def _find_colourways(self) -> dict[int, tuple[int, str, _Shown]]:
        """By column, the product and title of each candidate that shares its product with another or the shopper.

        A colourway of what the shopper has is a repeat, until it or the shop's pages have sold. Any colourway gets a
        card of its own once it sells together with what the shopper has.
        """
        found, page, config, held = self.candidates, self.page, self.page.config, self.page.products_held
        products = page.shelf.titles.products.take(found.places.take(self._columns)).tolist()
        if len({*products, *held}) == len(products) + len(held):
            return {}
        counts, paired = Counter([*products, *held]), found.paired.tolist()
        shared = {
            column: product
            for column, product in zip(self._columns.tolist(), products, strict=True)
            if counts[product] > 1
        }
        in_colours = held & {
            product for column, product in shared.items() if paired[column] >= config.pairs_for_colourway
        }
        is_young = page.demand.sales_from_slates < config.shop_sales_for_belief
        titles_held, colourways = {(item.title or "").casefold() for item in page.held}, {}
        for column, product in shared.items():
            title = (page.shelf.items[found.places.item(column)].title or "").casefold()
            shown: _Shown = "if first"
            if title in titles_held:
                shown = "always" if paired[column] >= config.pairs_for_same_title else "never"
            elif paired[column] >= config.pairs_for_colourway or product in in_colours:
                shown = "always"
            elif product in held and is_young and found.sales.item(column) < config.sales_for_colourway:
                shown = "never"
            colourways[column] = product, title, shown
        return colourways

    def _repeats(self, columns: Ints) -> list[int]:
        """Of these columns, best first, the indexes of those that repeat a product. No title stands twice."""
        repeats, products, titles = [], set(), set()
        for index, column in enumerate(columns.tolist()):
            if column in self._colourways:
                product, title, shown = self._colourways[column]
                if shown == "never" or (product, title) in titles or (shown == "if first" and product in products):
                    repeats.append(index)
                else:
                    products.add(product)
                    titles.add((product, title))
        return repeats
