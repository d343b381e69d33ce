"""A replay as one HTML page, with its plots as inline SVG."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from cbmr.charts import Scale
from cbmr.errors import Invalid
from cbmr.evaluation.replay.runner import Replay
from cbmr.evaluation.replay.verdicts import ESTIMATORS, PolicyResult
from cbmr.private_files import make_private

# The first few events' mean swings too widely to draw.
_SETTLING = 0.05


def figure(value: float) -> str:
    """Four significant digits, without an exponent."""
    return f"{value:,.{min(max(3 - math.floor(math.log10(abs(value))), 0), 9)}f}" if value else "0"


def verdict_in_words(result: PolicyResult) -> str:
    lead = (
        "This log cannot tell."
        if result.verdict == "cannot tell"
        else f"{result.verdict.title()} than the logged policy."
    )
    lacking = [f"No {ESTIMATORS[name]}: {why}" for name, why in result.unsupported.items() if why != result.reason]
    return " ".join(filter(None, [lead, result.reason, *lacking]))


def check(path: Path) -> None:
    """Refuses a bad path before the replay, which may be long."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise Invalid(f"--report: {path} must end in .html")
    if not path.parent.is_dir():
        raise Invalid(f"--report: there is no folder {path.parent}")


def write(result: Replay, path: Path) -> None:
    steps = result.over_time
    events = list(accumulate(step.events for step in steps))
    places = [count / result.events for count in events]

    def running_mean(sums: Sequence[float]) -> list[tuple[float, float]]:
        means = zip(places, accumulate(sums), events, strict=True)
        return [(place, total / count) for place, total, count in means if place >= _SETTLING]

    curves = {0: running_mean([step.logged for step in steps])} | {
        number + 1: running_mean([step.policies[number] for step in steps])
        for number, policy in enumerate(result.policies)
        if policy.estimates
    }
    short = (result.end - result.start).days < 3
    shares = (0.1, 0.37, 0.63, 0.9) if steps else ()
    marks = {min(range(len(steps)), key=lambda number: abs(places[number] - share)) for share in shares}
    intervals = [result.logged, *(found for policy in result.policies for found in policy.estimates.values())]
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"figure": figure, "verdict": verdict_in_words}
    page = environment.get_template("report.html").render(
        result=result,
        estimators=ESTIMATORS,
        names=["logged", *(policy.policy for policy in result.policies)],
        interval_scale=Scale.of(bound for interval in intervals for bound in (interval.low, interval.high)),
        curves=curves,
        curve_scale=Scale.of(value for curve in curves.values() for _, value in curve),
        share_scale=Scale([0, 25, 50, 75, 100]),
        places=[0, *places],
        dates=[
            (
                places[number],
                datetime.fromtimestamp(steps[number].until / 1000, UTC).strftime(
                    "%b %d %H:%M:%S" if short else "%Y-%m-%d"
                ),
            )
            for number in sorted(marks)
        ],
    )
    try:
        make_private(path)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise Invalid(f"--report: {path}: {error.strerror}") from None
