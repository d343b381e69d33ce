"""Contracts with other sellers, their keys and addresses, and the client that calls them."""
