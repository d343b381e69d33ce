"""Real Caddy and nginx processes."""

import os
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.shops import wait_until


def start_proxy(stack, program, text, port):
    """Runs the program with that configuration, until `stack` closes."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    if program.endswith("nginx"):
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        paths = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
        text = (
            f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; {paths} {text} }}"
        )
        # Started by root, it would hand those folders to another user.
        text = "user root; " * (os.getuid() == 0) + text
        arguments = ["-e", "stderr", "-c", folder / "config"]
    else:
        arguments = ["run", "--adapter", "caddyfile", "--config", folder / "config"]
    (folder / "config").write_text(text)
    environment = {"HOME": str(folder), "PATH": os.environ["PATH"]}
    process = stack.enter_context(subprocess.Popen([program, *arguments], env=environment))
    stack.callback(process.kill)

    def listens():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listens)
