"""What each surrogate buys: its error on the test set, and its runs against those without."""

from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._accuracy.compare import CONSTANT
from .._studies.accuracy import surrogate_label
from .._studies.control import NO_SURROGATE
from .._studies.grid import Cell, Grid
from .accuracy import SYMBOLS, Found, scores
from .comparisons import against, by_arm, interval, units_of
from .formats import Table
from .measure import Measure
from .plots import COLOURS, Plot, label, ratio_axis
from .statistics import Frame, by_unit, paired

_MOST_ROWS = 24
_LEAST = 1e-8  # of a relative error: the exact replies' own


def items(
    runs: Frame, refits: Frame, grid: Grid, found: Found, measure: Measure
) -> list[Table | Plot]:
    """Give a row for each mapping that a variant learnt, if it has a twin that learns none."""
    if not (found and len(refits)):
        return []
    cells, errors, costs = (
        {e.variant: e for e in grid.cells},
        scores(found),
        by_arm(runs, runs.variant),
    )
    errors, records = errors[errors["size"] == (size := errors["size"].max())], []
    gains = cache(lambda control: against(costs, control, measure))
    for name, cell in cells.items():
        learnt, control = set(refits.mapping[refits.variant == name]), control_of(grid, cell)
        gain = [each for each in gains(control or "") if each["level"] == name]
        records += [
            {"variant": name, "mapping": mapping, "against": control}
            | {f"error_{key}": value for key, value in error.items()}
            | {key: gain[0][key] for key in error}
            for mapping in SYMBOLS
            if gain and mapping in learnt
            if (error := _against_constant(errors[errors.mapping == mapping], grid, cell))
        ]
    if not records:
        return []
    data: Frame = pd.DataFrame(records)
    control = " or ".join(data.against.unique())
    caption = (
        f"The error is that on the common test set after {size} points, over that of a constant "
        f"predictor. The ratio of {measure.name} is that of the variant's runs over those of "
        f"{control}. Both are geometric means over the {units_of(runs)}, with 95% intervals, "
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


def control_of(grid: Grid, cell: Cell) -> str | None:
    """Name the same search without a mapping, or else the arm that the study added for that."""
    twins = [
        each.variant
        for each in grid.cells
        if each.problem == cell.problem and each.config["choices"]["mapping"] == "none"
        if all(each.config[role] == cell.config[role] for role in ("leader", "follower"))
    ]
    added = [NO_SURROGATE] * any(each.variant == NO_SURROGATE for each in grid.cells)
    return next(iter(twins + added), None)


def _against_constant(errors: Frame, grid: Grid, cell: Cell) -> dict[str, Any]:
    table = errors.pivot(index=["problem", "seed"], columns="surrogate", values="relative_rmse")
    if (name := surrogate_label(grid, cell)) not in table:
        return {}
    pair = by_unit(table[[name, CONSTANT]].replace(np.inf, np.nan).clip(lower=_LEAST))
    found = asdict(paired(*pair.to_numpy().T)) if len(pair) else {}
    return {
        key: found[key] for key in ("pairs", "rated", "ratio", "ratio_low", "ratio_high") if found
    }


def _figure(data: Frame, measure: Measure, control: str) -> Figure:
    figure = Figure(figsize=(8, 1.2 + 0.32 * len(data)), layout="constrained")
    places, panels = -np.arange(len(data)), figure.subplots(1, 2, sharey=True)
    colours = [COLOURS[each == "psi"] for each in data.mapping]
    titles = "test error, over a constant's", f"{measure.unit}, as a ratio to {control}"
    for axes, prefix, title in zip(panels, ("error_", ""), titles, strict=True):
        ratio, low, high = (data[f"{prefix}ratio{end}"] for end in ("", "_low", "_high"))
        axes.hlines(places, low, high, colors=colours)
        axes.scatter(ratio, places, c=colours, zorder=3)
        ratio_axis(axes, label(title, 44) + "\n(lower is better)")
    twice = data.variant.duplicated(keep=False)
    names = data.variant.mask(twice, data.variant + ": " + data.mapping.map(SYMBOLS))
    panels[0].set_yticks(places, [label(each, 30) for each in names])
    panels[0].set_ylim(places[-1] - 0.6, 0.6)
    return figure
