"""A throw-away PostgreSQL cluster, run from this machine's own installation. It leaves other clusters alone."""

import os
import pwd
import re
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

HOW_TO_INSTALL = "PostgreSQL's server is not installed: `apt-get install postgresql`, or put its initdb on PATH"

_DEBIAN = Path("/usr/lib/postgresql")
_MEMORY = Path("/dev/shm")


@dataclass(frozen=True)
class Cluster:
    folder: Path
    """It holds the server's only socket, and only `user` and root can enter it."""
    user: str | None
    """Who runs the server, if not the caller."""

    def url(self, database="postgres"):
        return f"postgresql://postgres@/{database}?host={self.folder}"


def find_programs():
    """The folder of initdb and pg_ctl, or None. A machine with only the client has pg_config, but not those."""
    folders = os.get_exec_path()
    with suppress(OSError, subprocess.SubprocessError):
        folders.append(subprocess.check_output(["pg_config", "--bindir"], text=True, timeout=30).strip())
    folders += sorted(_DEBIAN.glob("*/bin"), key=_version, reverse=True)
    for folder in folders:
        if shutil.which("initdb", path=folder) and shutil.which("pg_ctl", path=folder):
            return Path(folder).absolute()
    return None


def _version(folder):
    return [int(number) for number in re.findall(r"\d+", folder.parent.name)]


def _server_user():
    """PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("postgres").pw_name
    except KeyError:
        return "nobody"


def _folder_in_memory():
    """Deleting a cluster from a disk can take seconds. None if there is little room, as in most containers."""
    return _MEMORY if os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > 2 * 2**30 else None


def _cleaner(programs, cluster):
    """A process that stops and removes the cluster when its input closes, and so also if this process is killed."""
    script = 'read _; "$0" stop --pgdata "$1/data" --mode=immediate --timeout=60; rm -rf "$1"'
    return subprocess.Popen(
        ["sh", "-c", script, programs / "pg_ctl", cluster.folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        user=cluster.user,
        cwd="/",
        start_new_session=True,
    )


@contextmanager
def temporary_cluster(*, durable):
    """A durable one keeps PostgreSQL's defaults, so that every commit waits for the disk."""
    if (programs := find_programs()) is None:
        raise RuntimeError(HOW_TO_INSTALL)
    with tempfile.TemporaryDirectory(prefix="cbmr-pg-", dir=None if durable else _folder_in_memory()) as folder:
        cluster = Cluster(Path(folder), _server_user())
        data, log = cluster.folder / "data", cluster.folder / "log"
        if cluster.user:
            shutil.chown(folder, cluster.user)

        def run(program, *arguments):
            command = [programs / program, "--pgdata", data, *arguments]
            done = subprocess.run(command, user=cluster.user, cwd=folder, capture_output=True, text=True, timeout=120)
            if done.returncode:
                raise RuntimeError(f"{program} failed:\n{done.stderr}{log.read_text() if log.exists() else ''}")

        run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        with (data / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = ''\nunix_socket_directories = '{folder}'\n")
            if not durable:
                settings.write("fsync = off\nfull_page_writes = off\n")
        with _cleaner(programs, cluster):
            run("pg_ctl", "start", "--wait", "--log", log)
            yield cluster
