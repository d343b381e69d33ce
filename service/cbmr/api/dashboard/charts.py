"""Tallies as stacked bars."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row

from cbmr import times
from cbmr.charts import Scale
from cbmr.store import tallies
from cbmr.store.transaction import DAY, MINUTE

PeriodName = Literal["minutes", "hour", "day", "month", "quarter"]


class ChartPeriod(NamedTuple):
    label: str
    bars: int
    width: int
    stamp: str

    @property
    def since(self) -> int:
        now = times.now()
        return now - now % self.width - (self.bars - 1) * self.width

    def rows(self, connection: Connection, kind: str) -> Sequence[Row[Any]]:
        since = self.since
        rows = tallies.over_time(connection, kind, DAY if self.width >= DAY else MINUTE, since)
        # A clock that was ahead has left rows past the last bar.
        return [row for row in rows if row.start < since + self.bars * self.width]


PERIODS: dict[PeriodName, ChartPeriod] = {
    "minutes": ChartPeriod("15 min", 15, MINUTE, "%H:%M"),
    "hour": ChartPeriod("Hour", 30, 2 * MINUTE, "%H:%M"),
    "day": ChartPeriod("Day", 24, 60 * MINUTE, "%H:%M"),
    "month": ChartPeriod("30 days", 30, DAY, "%b %d"),
    "quarter": ChartPeriod("90 days", 90, DAY, "%b %d"),
}


def fitting_period(connection: Connection) -> PeriodName:
    """A shop that has just started would have one bar in a month."""
    if tallies.any_before(connection, tallies.SLATES, DAY, PERIODS["day"].since - DAY):
        return "month"
    if tallies.any_before(connection, tallies.SLATES, MINUTE, PERIODS["hour"].since):
        return "day"
    return "hour" if tallies.any_before(connection, tallies.SLATES, MINUTE, PERIODS["minutes"].since) else "minutes"


class Piece(NamedTuple):
    series: str
    low: float
    high: float
    """As shares of the chart's height."""


class Bar(NamedTuple):
    stamp: str
    hint: str
    pieces: list[Piece]


class Chart(NamedTuple):
    series: Mapping[str, str]
    bars: list[Bar]
    scale: Scale


def stacked(
    period: ChartPeriod,
    rows: Sequence[Row[Any]],
    series: Mapping[str, str],
    value: Callable[[Row[Any]], float],
    *,
    shares: bool = False,
) -> Chart:
    since = period.since
    sums = [dict.fromkeys(series, 0.0) for _ in range(period.bars)]
    for row in rows:
        if row.name in series and 0 <= (place := (row.start - since) // period.width) < period.bars:
            sums[place][row.name] += value(row)
    if shares:
        sums = [{name: 100 * part / (sum(each.values()) or 1) for name, part in each.items()} for each in sums]
    # Refunds can outweigh a day's sales, and then stack downward.
    ends = (
        sum(filter(test, each.values())) for each in sums for test in (lambda part: part > 0, lambda part: part < 0)
    )
    scale = Scale([0, 25, 50, 75, 100]) if shares else Scale.of(ends)
    bars = []
    for place, each in enumerate(sums):
        reached, pieces = [0.0, 0.0], []
        for name, part in each.items():
            if part:
                start, reached[part < 0] = reached[part < 0], reached[part < 0] + part
                pieces.append(Piece(name, *sorted((scale.share(start), scale.share(start + part)))))
        hint = ", ".join(
            f"{series[name]}: {part:,.0f}%" if shares else f"{series[name]}: {part:,.2f}"
            for name, part in each.items()
            if part
        )
        bars.append(Bar(times.to_moment(since + place * period.width).strftime(period.stamp), hint, pieces))
    return Chart(series, bars, scale)
