"""A seeded simulation of sellers on a network that fails, run on the real store and ledger code."""
