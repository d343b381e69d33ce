"""Policies and the sums that they learn. No I/O: time and randomness are arguments."""
