import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.ports import free_ports
from tests.support.shops import Shop, wait_until


@pytest.fixture
def replicas():
    """Starts processes on one database, all at once."""
    started = []

    def start(url, count=2, **settings):
        group = [Shop("shop", url, process=True, **settings) for _ in range(count)]
        for each in group:
            # The first stands in for the load balancer.
            each.settings["public_url"] = group[0].url
        started.extend(group)
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(Shop.start, group))

    yield start
    for each in started:
        each.stop(kill=True)
        each.http.close()


@pytest.fixture
def through_pgbouncer(postgres, pgbouncer):
    """Turns a database's URL into one that leads through PgBouncer, which hands on connections between transactions."""
    with psycopg.connect(postgres.url()) as connection:
        host, server_port = connection.info.host, connection.info.port
    folder, port = Path(tempfile.mkdtemp(prefix="cbmr-pgbouncer-")), free_ports()
    folder.chmod(0o755)
    (folder / "users").write_text('"postgres" ""\n')
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host={host} port={server_port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = trust\nauth_file = {folder}/users\npool_mode = transaction\ndefault_pool_size = 3\n"
    )
    # It refuses to run as root, and must be able to reach the server's socket.
    process = subprocess.Popen([pgbouncer, "-q", folder / "pgbouncer.ini"], user=postgres.user)

    def answers(url):
        try:
            psycopg.connect(url).close()
        except psycopg.OperationalError:
            assert process.poll() is None
            return False
        return True

    def through(url):
        pooled = f"postgresql://postgres@127.0.0.1:{port}/{make_url(url).database}"
        wait_until(lambda: answers(pooled))
        return pooled

    yield through
    process.kill()
    process.wait()
    shutil.rmtree(folder)
