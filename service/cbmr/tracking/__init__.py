"""Counts what was shown and sold, for the learner, the dashboard and Prometheus."""
