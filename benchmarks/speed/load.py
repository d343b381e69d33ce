"""Drives a server with wrk."""

import json
import secrets
import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

_SCRIPT = Path(__file__).with_name("load.lua")


class Load(NamedTuple):
    url: str
    bodies: list[dict]
    expected: str
    """Text without which an answer counts as an error."""
    connections: int = 32


class Figures(NamedTuple):
    rate: float
    median_ms: float
    p99_ms: float
    answered: float
    shed: float
    """Answered 503 with Retry-After."""
    errors: float


def drive(load: Load, seconds: int) -> Figures:
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(json.dumps(body) + "\n" for body in load.bodies)
        file.flush()
        options = ["-t1", f"-c{load.connections}", f"-d{seconds}s", "--timeout", "10s", "-s", _SCRIPT]
        command = ["wrk", *options, load.url, "--", file.name, secrets.token_hex(4), load.expected]
        printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=seconds + 30).stdout
    return Figures(*map(float, printed.splitlines()[-1].split()))


def in_turns(loads: dict[str, Load], seconds: int, rounds: int) -> dict[str, Figures]:
    """Medians of the rounds, and totals of the counts. Taking turns spreads the machine's moods over all loads."""
    taken = {name: [] for name in loads}
    for load in loads.values():
        drive(load, 1)
    for _ in range(rounds):
        for name, load in loads.items():
            taken[name].append(drive(load, seconds))
    columns = {name: list(zip(*each, strict=True)) for name, each in taken.items()}
    return {name: Figures(*map(median, each[:3]), *map(sum, each[3:])) for name, each in columns.items()}
