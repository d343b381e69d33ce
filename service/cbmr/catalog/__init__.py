"""This seller's own items: the copy in memory, changes to them, and finding one by id, alias or title."""
