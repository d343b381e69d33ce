"""The `adaptive` policy: one small regression, shared by all items, ranks the candidates of each request.

`cache.py` holds all that follows from the counters and the shelf, and says when each part is renewed. For each page
it holds a shortlist, which is made in these steps:

- `page.py` reads the viewed item, the cart and the search.
- `candidates.py` finds about a hundred items. No step touches every item of a large catalog.
- `features.py` describes each by numbers. A new feature is a line with a first weight.
- `order_model.py` scores those of a product's page, once the shop has a network that was trained on its orders.
- `kinds.py` prepares their scores for the request's `kind`, search or cart, with `complements.py`.
- `shortlist.py` keeps those that have earned a place.

A request then takes these:

- `estimate.py` estimates each candidate's rate of sales, by `regression.py` and the shopper's corrections.
- `partner_training.py` and `asking.py` choose whom to ask for offers, among the few that `offer_memory.py` picked.
- `offer_fit.py` drops the offers that do not suit the page, and `offers.py` estimates what the others would earn,
  with `told_demand.py` where they say how well they sell.
- `ranking.py` draws the slate with the numbers of `randomness.py`, and notes which sums each slot will add to.

The numbers by which it judges are in `../ranker_config.py`.
"""
