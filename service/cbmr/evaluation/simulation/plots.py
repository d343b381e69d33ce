"""Plots of time-averaged regret. They need the `plot` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from cbmr.errors import Invalid
from cbmr.evaluation.simulation.regret import RegretResult

_COLUMNS = 3


def check(path: Path) -> None:
    """Refuses a plot that cannot be written before the simulation, which is long."""
    if find_spec("matplotlib") is None:
        raise Invalid("--plot needs matplotlib: install it, or this package with its `plot` extra")
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise Invalid(f"--plot: {path} must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise Invalid(f"--plot: there is no folder {path.parent}")


def draw(results: Sequence[RegretResult], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    scenarios = list(dict.fromkeys(result.scenario for result in results))
    columns, rows = min(len(scenarios), _COLUMNS), -(-len(scenarios) // _COLUMNS)
    figure = Figure(figsize=(max(4 * columns, 6), 3 * rows + 1), layout="constrained")
    for number, scenario in enumerate(scenarios, 1):
        axes = figure.add_subplot(rows, columns, number, title=scenario)
        for result in results:
            if result.scenario == scenario:
                axes.plot(result.regret.shoppers, result.regret.per_shopper, label=result.policy)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("Shoppers")
    figure.supylabel("Regret per shopper so far")
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise Invalid(f"--plot: {path}: {error.strerror}") from None
