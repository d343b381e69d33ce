"""Contracts over time, and the addresses and keys by which partners know each other."""
