"""Readers for the files that sellers bring."""
