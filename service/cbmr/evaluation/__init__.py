"""Simulated worlds with known truth, run on the same policy and commission code as the service."""
