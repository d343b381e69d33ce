"""Runs a command of cbmr by the demo's clock: python -m cbmr.cli.demo.by_clock FILE COMMAND..."""

import sys
from pathlib import Path

from cbmr import times
from cbmr.__main__ import main
from cbmr.cli.demo.clock import SharedClock

if __name__ == "__main__":
    times.now = SharedClock(Path(sys.argv.pop(1))).now
    main()
