"""Runs a command of cbmr by the demo's clock: python -m cbmr.cli.demo.by_clock FILE COMMAND..."""

import runpy
import sys
from pathlib import Path

from cbmr import times
from cbmr.cli.demo.clock import SharedClock

if __name__ == "__main__":
    times.now = SharedClock(Path(sys.argv.pop(1))).now
    runpy.run_module("cbmr", run_name="__main__")
