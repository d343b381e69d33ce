import subprocess
import sys
from pathlib import Path

from tests.support.examples import blocks


def test_systemd_accepts_the_manuals_unit(systemd_analyze):
    (unit,) = blocks("docs/go-live/README.md", "ini")
    Path("cbmr.service").write_text(unit.replace("/opt/cbmr/bin", str(Path(sys.executable).parent)))
    done = subprocess.run([systemd_analyze, "verify", "./cbmr.service"], capture_output=True, text=True)
    # An unknown key or a wrong value is only a warning.
    assert (done.returncode, [line for line in done.stderr.splitlines() if "cbmr" in line]) == (0, [])
