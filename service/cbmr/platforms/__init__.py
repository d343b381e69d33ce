"""Connects a shop's platform, so that its products, orders and refunds arrive without any code of the shop's own.

A webhook and a page of a sync both become *deliveries*, and take the same steps:

1. `receiving.py` or `sync.py` stores the delivery, with only the fields that are needed.
2. `applying.py` has the platform's folder read it as the *changes* of `changes.py`, which no longer depend on it.
3. `products.py` and `order_records.py` merge each change into what is known. Repeats and order do not matter to that.
4. `products.py` brings the catalog up to date with the result, and `orders.py` the books.

A further platform is a folder that implements `interface.py`, and a line in `registry.py`.
"""
