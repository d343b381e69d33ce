"""`cbmr shopper`"""

import sys
from typing import Annotated

import typer

from cbmr.cli.common import checked, group, with_services
from cbmr.errors import Invalid
from cbmr.housekeeping.privacy import service as privacy
from cbmr.housekeeping.privacy.shopper_rows import ShopperIds
from cbmr.plurals import counted
from cbmr.private_files import make_private
from cbmr.protocol.fields import Id
from cbmr.runtime.database import is_stopped_sqlite, require_seller
from cbmr.settings import load_settings

app = group("One shopper's data.")

UserId = Annotated[
    str | None, typer.Argument(callback=checked(Id | None), help="As the storefront sends it in user_id.")
]
VisitorId = Annotated[str | None, typer.Option(callback=checked(Id | None), help="The id of the shopper's browser.")]


@app.command()
def export(user_id: UserId = None, visitor_id: VisitorId = None) -> None:
    """Print, as JSON, all that is stored under one shopper's ids.

    Example: cbmr shopper export u-17
    """
    _require_an_id(user_id, visitor_id)
    data = with_services(lambda services: privacy.export(services.storage, user_id, visitor_id))
    # The output is personal data, and the shell may have redirected it to a file that others can read.
    make_private(sys.stdout.fileno())
    print(data.model_dump_json())


@app.command()
def erase(user_id: UserId = None, visitor_id: VisitorId = None) -> None:
    """Remove one shopper's ids, contexts, events and order history. The books stay as they are.

    Example: cbmr shopper erase u-17 --visitor-id 4f2a9c
    """
    _require_an_id(user_id, visitor_id)
    ids = ShopperIds.of(user_id, visitor_id)
    settings = load_settings()
    require_seller(settings)
    # This is checked before opening the database, since the command's own connections would count as a service.
    is_stopped = is_stopped_sqlite(settings)
    erased = with_services(
        lambda services: privacy.erase(services.storage, ids, settings.half_life_days, is_service_stopped=is_stopped)
    )
    logged = f"{counted(erased.recommendations, 'recommendation')} and {counted(erased.events, 'event')}"
    print(f"Erased the shopper from {logged}, and from any orders and experiments.")


def _require_an_id(user_id: str | None, visitor_id: str | None) -> None:
    if user_id is None and visitor_id is None:
        raise Invalid("give the shopper's USER_ID, their --visitor-id, or both")
