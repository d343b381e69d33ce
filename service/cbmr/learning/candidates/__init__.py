"""Finds about a hundred own items that are worth ranking for one request. `sources.py` lists where they come from."""
