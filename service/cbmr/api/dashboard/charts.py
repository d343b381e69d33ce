"""Tallies as stacked bars."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from cbmr.charts import Scale
from cbmr.figures import tallies
from cbmr.figures.periods import Period


def rows_in(connection: Connection, kind: str, period: Period) -> Sequence[Row[Any]]:
    return tallies.over_time(connection, kind, period.span, period.starts)


class Piece(NamedTuple):
    series: str
    low: float
    high: float
    """`low` and `high` are shares of the chart's height."""


class Bar(NamedTuple):
    stamp: str
    hint: str
    pieces: list[Piece]


class Chart(NamedTuple):
    series: Mapping[str, str]
    bars: list[Bar]
    scale: Scale


def stacked(
    period: Period,
    rows: Sequence[Row[Any]],
    series: Mapping[str, str],
    value: Callable[[Row[Any]], float],
    *,
    shares: bool = False,
) -> Chart:
    """One bar for each step of the period. With `shares`, a bar shows percentages of its own total."""
    since = period.since
    sums = [dict.fromkeys(series, 0.0) for _ in range(period.bars)]
    for row in rows:
        if row.name in series and 0 <= (index := (row.start - since) // period.width) < period.bars:
            sums[index][row.name] += value(row)
    if shares:
        sums = [{name: 100 * part / (sum(parts.values()) or 1) for name, part in parts.items()} for parts in sums]
    # Refunds can outweigh a day's sales, and then stack downward.
    ends = (
        sum(filter(test, parts.values())) for parts in sums for test in (lambda part: part > 0, lambda part: part < 0)
    )
    scale = Scale([0, 25, 50, 75, 100]) if shares else Scale.of(ends)
    bars = []
    for index, parts in enumerate(sums):
        # How far the bar reaches so far, above zero and below it.
        reached, pieces = [0.0, 0.0], []
        for name, part in parts.items():
            if part:
                start, reached[part < 0] = reached[part < 0], reached[part < 0] + part
                pieces.append(Piece(name, *sorted((scale.share(start), scale.share(start + part)))))
        hint = ", ".join(
            f"{series[name]}: {part:,.0f}%" if shares else f"{series[name]}: {part:,.2f}"
            for name, part in parts.items()
            if part
        )
        bars.append(Bar(period.stamp(index), hint, pieces))
    return Chart(series, bars, scale)
