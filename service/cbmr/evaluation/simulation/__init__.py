"""Sellers and shoppers in memory, to measure policies in worlds whose truth is known."""
