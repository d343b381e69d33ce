"""Evaluates policies on logged traffic."""
