"""`cbmr serve`"""

import logging.config
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
import uvicorn

from cbmr import metrics
from cbmr.catalog.at_start import import_at_start
from cbmr.catalog.file_import import CatalogImport
from cbmr.cli.catalog import summary_lines
from cbmr.cli.common import with_services
from cbmr.cli.file_options import AcceptUnusual, Columns, Dates, Encoding, Mark, Sheet, ShopUrl, SkipBadRows, options_of
from cbmr.errors import Invalid
from cbmr.files.catalogs.reader import read_catalog
from cbmr.money.amounts import Currency
from cbmr.plurals import counted
from cbmr.private_files import make_private
from cbmr.runtime import log_config
from cbmr.runtime.database import open_database, prepare_to_serve
from cbmr.runtime.services import Services
from cbmr.settings import Settings, load_settings

log = logging.getLogger(__name__)


Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]
StopWithStdin = Annotated[bool, typer.Option(hidden=True)]


def serve(
    context: typer.Context,
    catalog: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="First import what has changed in this catalog since the last start."),
    ] = None,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, max=64, help="Processes that share the database.")] = 1,
    encoding: Encoding = None,
    decimal: Mark = None,
    shop_url: ShopUrl = None,
    column: Columns = None,
    dates: Dates = None,
    sheet: Sheet = None,
    skip_bad_rows: SkipBadRows = False,
    accept_unusual: AcceptUnusual = False,
    stop_with_stdin: StopWithStdin = False,
) -> None:
    """Run one seller's service. It needs no settings, and shows its keys on first start.

    Example: cbmr serve --catalog products_export.csv
    """
    settings, listening = begin_serving(host, port, stop_with_stdin)
    database, identity = open_database(settings, to_serve=True)
    with closing(database):
        if catalog is not None:
            with options_of(context.params) as options:
                _log_import(
                    import_at_start(database, read_catalog(catalog, Currency.named(identity.currency), options))
                )
    with_services(partial(_prepare, listening=listening))
    with _folder_for_metrics() if workers > 1 else nullcontext():
        uvicorn.run(
            "cbmr.api.process:serving_app",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            **server_options(settings),
        )


@contextmanager
def _folder_for_metrics() -> Iterator[None]:
    """Several workers sum their counts through its files. A service that is killed leaves it behind."""
    with tempfile.TemporaryDirectory(prefix="cbmr-metrics-") as folder:
        os.environ[metrics.SHARED_FOLDER] = folder
        yield


def begin_serving(host: str, port: int, stop_with_stdin: bool) -> tuple[Settings, str]:
    """Prepares the process. Returns the settings, and the address at which this machine reaches the service."""
    require_free(host, port)
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(host, host)
    listening = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
    settings = load_settings()
    # Only the service does this. If another user's command made the file private, the service might be locked out.
    make_private(Path("cbmr.toml"))
    logging.config.dictConfig(log_config.configuration(settings.log_format))
    # uvicorn stops in good order, then raises the signal again. A stop that was asked for is no failure.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if stop_with_stdin:
        threading.Thread(target=_stop_when_orphaned, daemon=True).start()
    return settings, listening


def server_options(settings: Settings) -> dict[str, Any]:
    return {
        "log_config": log_config.configuration(settings.log_format),
        "access_log": False,
        "http": "cbmr.api.plumbing.connection:ConnectionWithDeadlines",
        "ws": "none",
        "timeout_keep_alive": settings.keep_alive_seconds,
        "timeout_graceful_shutdown": 10,
    }


def require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "unknown host"
        raise Invalid(f"cannot listen on {host}:{port} ({cause}); choose another with --port or --host") from None


def _log_import(done: CatalogImport | None) -> None:
    if done is None:
        log.info("The catalog file is unchanged, so it is not loaded again. `cbmr catalog import` would load it.")
    for line in summary_lines(done, loaded=True) if done else ():
        log.info(line)


async def _prepare(services: Services, listening: str) -> None:
    for notice in services.policy_limits.notices():
        log.info(notice)
    made = await services.storage.write(lambda tx: prepare_to_serve(tx, services.settings, listening))
    if made:
        log.info("These keys are shown only once. To replace one, run `cbmr keys rotate`.")
    for role, key in made.items():
        print(f"CBMR_{role.upper()}_KEY={key}", flush=True)
    log.info(
        f"Seller {services.shop.name} is starting on {listening} with {counted(len(services.cache.catalog), 'item')} "
        f"and the {services.policy.name} policy. Dashboard: {listening}/dashboard  API docs: {listening}/docs"
    )


def _stop_when_orphaned() -> None:
    """The demo holds this pipe open, so its sellers stop even if it is killed."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
