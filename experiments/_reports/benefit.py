"""What each surrogate buys: its error on the test set, and its runs against those without."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._accuracy.compare import CONSTANT
from .._studies.accuracy import surrogate_label
from .._studies.grid import Cell, Grid
from .accuracy import SYMBOLS, Found, scores
from .comparisons import against, costs_of, interval, units_of
from .formats import Table
from .measure import Measure
from .plots import COLOURS, Plot, label, ratio_axis
from .statistics import Frame, by_unit, paired

_MOST_ROWS = 24
_LEAST = 1e-8  # of a relative error: the exact replies' own


def items(runs: Frame, grid: Grid, found: Found, measure: Measure) -> list[Table | Plot]:
    """Give nothing unless some variants learn one mapping, and another learns none."""
    cells = {cell.variant: cell for cell in grid.cells}
    plain = [name for name, cell in cells.items() if _mapping(cell) == "none"]
    if not (found and plain):
        return []
    control, errors = grid.baseline if grid.baseline in plain else plain[0], scores(found)
    errors = errors[errors["size"] == (size := errors["size"].max())]
    records = [
        {"variant": name, "mapping": _mapping(cells[name])}
        | {f"error_{key}": value for key, value in error.items()}
        | {key: each[key] for key in error}
        for each in against(costs_of(runs), control)
        if (error := _against_constant(errors, grid, cells[name := each["level"]]))
    ]
    if not records:
        return []
    data: Frame = pd.DataFrame(records)
    caption = (
        f"The error is that on the common test set after {size} points, over that of a constant "
        f"predictor. The ratio of {measure.name} is that of the variant's runs over those of "
        f"{control}. Both are geometric means over the {units_of(runs)}, with 95% t intervals, "
        "and below 1 is better. Problems on which the mapping is constant have no error."
    )
    rows = [
        [r["variant"], SYMBOLS[r["mapping"]], interval(r, "error_"), interval(r)] for r in records
    ]
    header = ["Variant", "Of", "Test error ratio [95%]", f"{measure.name.title()} ratio [95%]"]
    figure = _figure(data[:_MOST_ROWS], measure, control)
    return [
        Plot("benefit", "What each surrogate buys", caption, figure),
        Table("benefit", "What each surrogate buys, in numbers", caption, header, rows, 2, data),
    ]


def _mapping(cell: Cell) -> str:
    return cell.config["choices"]["mapping"]


def _against_constant(errors: Frame, grid: Grid, cell: Cell) -> dict[str, Any]:
    mine = errors[errors.mapping == _mapping(cell)]
    table = mine.pivot(index=["problem", "seed"], columns="surrogate", values="relative_rmse")
    if (name := surrogate_label(grid, cell)) not in table:
        return {}
    pair = table[[name, CONSTANT]].replace(np.inf, np.nan).dropna().clip(lower=_LEAST)
    found = asdict(paired(*by_unit(pair).to_numpy().T)) if len(pair) else {}
    return {key: found[key] for key in ("pairs", "ratio", "ratio_low", "ratio_high") if found}


def _figure(data: Frame, measure: Measure, control: str) -> Figure:
    figure = Figure(figsize=(8, 1.2 + 0.32 * len(data)), layout="constrained")
    places, panels = -np.arange(len(data)), figure.subplots(1, 2, sharey=True)
    colours = [COLOURS[each == "psi"] for each in data.mapping]
    titles = "test error, over a constant's", f"{measure.name}, over that of {control}"
    for axes, prefix, title in zip(panels, ("error_", ""), titles, strict=True):
        ratio, low, high = (data[f"{prefix}ratio{end}"] for end in ("", "_low", "_high"))
        axes.hlines(places, low, high, colors=colours)
        axes.scatter(ratio, places, c=colours, zorder=3)
        ratio_axis(axes, label(f"{title} (lower is better)", 44))
    panels[0].set_yticks(places, [label(each, 30) for each in data.variant])
    panels[0].set_ylim(places[-1] - 0.6, 0.6)
    return figure
