"""Lengths of time, in milliseconds. They stand apart from `times`, since the learner may not read the clock."""

MINUTE_MS = 60_000
HOUR_MS = 3_600_000
DAY_MS = 86_400_000
