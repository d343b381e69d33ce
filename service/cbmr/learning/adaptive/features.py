"""Turns a shopper's features into rows of the counters.

Each value of a text or boolean feature is a row. A numeric feature starts as one cell; a cell that has seen enough
shoppers splits at their mean, so cells are fine where traffic is dense. A value has a row at each level of that tree.
"""

import math
from collections.abc import Mapping

from cbmr.learning.counters import RECENT, Add, Counters, row_name

_FIRST_SPLIT = 50
_GROWTH = 2.5
_DEEPEST = 5


def rows(features: Mapping[str, object], counters: Counters) -> tuple[list[str], list[Add]]:
    """The rows, coarse before fine, and what this shopper adds to the tallies that place the splits."""
    levels: list[tuple[int, str]] = []
    adds: list[Add] = []
    for name in sorted(features):
        value = features[name]
        if isinstance(value, str | bool):
            levels.append((1, row_name(RECENT + "is", name, str(value))))
        elif isinstance(value, int | float):
            # asinh keeps a few huge values from dragging every split toward them.
            cells = _descend(row_name("splits", name), math.asinh(value), counters, adds)
            levels += [(len(cell), row_name(RECENT + "in", name, cell)) for cell in cells]
    levels.sort(key=lambda level: level[0])
    return [row for _, row in levels], adds


def _descend(tallies: str, value: float, counters: Counters, adds: list[Add]) -> list[str]:
    cells: list[str] = []
    cell = ""
    # Keeps a tree that has stopped growing from being forgotten as unused.
    adds.append((tallies, "seen", 0.0, 1.0))
    while len(cell) < _DEEPEST:
        total, count = counters.get(tallies, "sum" + cell)
        squares, _ = counters.get(tallies, "squares" + cell)
        if count < _FIRST_SPLIT * _GROWTH ** len(cell) or squares * count - total**2 <= 1e-10 * squares * count:
            # Only leaves count shoppers, so a split stays where it was made. A cell of equal values never splits.
            adds += [(tallies, "sum" + cell, value, 1.0), (tallies, "squares" + cell, value**2, 0.0)]
            break
        cell += "1" if value > total / count else "0"
        cells.append(cell)
    return cells
