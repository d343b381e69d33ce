"""Runs a command as a user would, and measures it."""

import os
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
    started = time.perf_counter()
    # Through a shell that forks, or the peak would start at this process's own size.
    command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} failed")
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
