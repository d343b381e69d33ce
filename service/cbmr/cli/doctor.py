"""`cbmr doctor`"""

import typer

from cbmr.checkup.report import check_all
from cbmr.cli.common import Json, with_services
from cbmr.plurals import counted

_MARKS = {"ok": "ok", "warning": "warning", "fault": "FAULT"}


def doctor(json: Json = False) -> None:
    """Check the whole installation, and say how to mend each fault. It exits with 1 if there is a fault.

    Example: cbmr doctor
    """
    found = with_services(
        lambda services: check_all(
            services.connector, services.transport, services.shop.name, services.allowed_origins()
        )
    )
    if json:
        print(found.model_dump_json())
    else:
        for each in found.checks:
            print(f"{_MARKS[each.status]:9}{each.title}: {each.found}")
            for line in [*(f"- {example}" for example in each.examples), *([each.mend] if each.mend else [])]:
                print(f"{'':11}{line}")
        print(f"\n{counted(found.faults, 'fault')}, {counted(found.warnings, 'warning')}.")
    if found.faults:
        raise typer.Exit(1)
