"""Runs a command as a user would, and measures it."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def measure(folder: Path, *arguments: object) -> Cost:
    """Of Python with these arguments, in that folder and without the caller's settings."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("CBMR_")}
    # A child's peak starts at its parent's size, so a small process stands in between.
    command = [sys.executable, __file__, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    return Cost(*map(float, done.stdout.split()))


if __name__ == "__main__":
    started = time.perf_counter()
    subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
