"""Logged traffic: our own export, and the formats of Open Bandit and Vowpal Wabbit."""
