"""The part of a report that is about fronts."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._studies.data import Study
from .._studies.fronts import front_of, reference_front
from .._studies.published import OF_FRONTS
from .formats import Table, number
from .plots import COLOURS, MOST_PANELS, Plot, grid_of, label
from .statistics import Frame, quartiles

_FORMS = dict(zip(OF_FRONTS, (".0f", ".4f", ".4f", ".3g", ".3f", ".3f", ".3g"), strict=True))
_MOST_SIDE_BY_SIDE = 5  # variants in a row of panels; any more would be too small to read
_ROWS = 6  # of panels on a page
_NEAR = 1.0  # how far a front may reach beyond the reference, in its ranges, and share its axes


def items(study: Study, runs: Frame) -> list[Table | Plot]:
    if runs.empty:
        return []
    variants = list(runs.variant.unique()[:_MOST_SIDE_BY_SIDE])
    note = f" Only the first {len(variants)} variants are drawn." * (
        runs.variant.nunique() > len(variants)
    )
    drawn = runs[runs.variant.isin(variants) & runs.success]
    made: list[Table | Plot] = [_table(study, runs)]
    panels = [panel for problem in drawn.problem.unique() for panel in _rows(study, runs, problem)]
    caption = (
        "Each variant's first verified run, over the reference front in grey. A front that lies "
        f"far from it has axes of its own.{note}"
    )
    for page, first in enumerate(range(0, len(panels), _ROWS), 1):
        figure = _fronts(study, drawn, variants, panels[first : first + _ROWS])
        made.append(Plot(f"fronts-{page}", "Fronts", caption, figure))
    caption = f"The S-metric over seeds: median, quartiles and range. Lower is more even.{note}"
    for page, first in enumerate(range(0, len(problems := drawn.problem.unique()), MOST_PANELS), 1):
        figure = _boxes(drawn[drawn.problem.isin(problems[first : first + MOST_PANELS])], variants)
        made.append(Plot(f"evenness-{page}", "Evenness", caption, figure))
    return made


def _table(study: Study, runs: Frame) -> Table:
    grid, groups = study.grid, runs.groupby(["problem", "variant"], sort=False, as_index=False)
    data = groups.agg(
        runs=("seed", "size"), **{c: (c, lambda v: quartiles(v)[1]) for c in OF_FRONTS}
    )
    rows = [
        [r.problem, r.variant, str(r.runs), *(number(r[c], form) for c, form in _FORMS.items())]
        for _, r in data.iterrows()
    ]
    caption = (
        "Medians. Hypervolume, up to 1.1, and IGD+ are with each objective scaled to the reference "
        f"front's range. S and IGD are not scaled. A is this variant and B is {grid.baseline} at "
        "the same seed; C(A, B) is the share of B's points that A dominates. A run is solved if "
        f"IGD+ is at most {grid.front_tolerance:g}."
    )
    problems = list(data.problem.unique())
    if inexact := [
        each for each in problems if each in grid.fronts and not grid.fronts[each]["exact"]
    ]:
        caption += f" The reference of {', '.join(inexact)} is only the best known."
    if pooled := [each for each in problems if each not in grid.fronts]:
        caption += f" That of {', '.join(pooled)} is the best of this study's own points."
    header = [
        "Problem",
        "Variant",
        "Runs",
        "Points",
        "Hypervolume",
        "IGD+",
        "S",
        "C(A, B)",
        "C(B, A)",
        "IGD",
    ]
    return Table("fronts", "Quality of the fronts", caption, header, rows, 2, data)


def false_optima(runs: Frame) -> list[Table | str]:
    """Count the points whose replies the referee overturned. An older run has no such count."""
    if (runs := runs[runs.overturned_points.notna()]).empty:
        return []
    if not runs.overturned_points.any():
        return [f"The referee overturned no reply on the fronts of {len(runs):,} runs."]
    data = runs.groupby(["problem", "variant"], sort=False, as_index=False).agg(
        runs=("seed", "size"),
        overturned=("overturned_points", "sum"),
        flattered=("flattered_points", "sum"),
    )
    data = data[data.overturned > 0]
    rows = [[*row[:2], *(f"{each:,.0f}" for each in row[2:])] for row in data.to_numpy().tolist()]
    caption = (
        "Points that a search put forward, summed over its runs. The referee overturned a reply if "
        "it found one that beats or dominates it. Such a reply flattered the leader if the true "
        "one is worse in some objective, or infeasible. The fronts have only the corrected points."
    )
    header = ["Problem", "Variant", "Runs", "Overturned", "Flattered"]
    return [Table("false-points", "False points on fronts", caption, header, rows, 2, data)]


def _rows(study: Study, runs: Frame, problem: str) -> list[tuple[str, np.ndarray, list[int]]]:
    """Give a row of panels for each pair of the first three objectives."""
    found = [front_of(study.results[k]) for k in runs.index[runs.problem == problem]]
    reference = reference_front(problem, study.grid, [each for each in found if each is not None])
    pairs = itertools.combinations(range(min(3, reference.shape[1])), 2)
    return [(problem, reference, list(pair)) for pair in pairs]


def _fronts(
    study: Study, runs: Frame, variants: list[str], rows: list[tuple[str, np.ndarray, list[int]]]
) -> Figure:
    height = min(3.5, 8 / len(variants))
    figure = Figure(figsize=(8, 0.3 + height * len(rows)), layout="constrained")
    panels = figure.subplots(len(rows), len(variants), squeeze=False)
    for row, (problem, reference, pair) in zip(panels, rows, strict=True):
        near = []
        for index, (axes, variant) in enumerate(zip(row, variants, strict=True)):
            mine = runs.index[(runs.problem == problem) & (runs.variant == variant)]
            axes.plot(*reference[:, pair].T, ".", color="0.82", markersize=5)
            front = front_of(study.results[mine[0]]) if len(mine) else None
            if front is not None:
                axes.plot(*front[:, pair].T, ".", color=COLOURS[index], markersize=2.5)
            else:
                axes.text(0.5, 0.5, "no run", ha="center", transform=axes.transAxes)
            if front is None or _is_near(front[:, pair], reference[:, pair]):
                near.append(axes)
            axes.tick_params(labelsize=7)
            axes.set_xlabel(f"F{pair[0] + 1}", fontsize=8, labelpad=1)
        _share_axes(row, near)
        row[0].set_ylabel(f"{label(problem, 18)}\nF{pair[1] + 1}")
    for axes, variant in zip(panels[0], variants, strict=True):
        axes.set_title(label(variant, 18))
    return figure


def _share_axes(row: np.ndarray, shared: list[Axes]) -> None:
    """Put some of a row's panels on one scale, and label it wherever the scale changes."""
    for axes in shared[1:]:
        axes.sharex(shared[0])
        axes.sharey(shared[0])
        axes.autoscale()
    for left, axes in itertools.pairwise(row):
        axes.tick_params(labelleft=left not in shared or axes not in shared)


def _is_near(front: np.ndarray, reference: np.ndarray) -> bool:
    reach = _NEAR * np.ptp(reference, axis=0)
    low, high = reference.min(axis=0) - reach, reference.max(axis=0) + reach
    return bool(((low <= front) & (front <= high)).all())


def _boxes(runs: Frame, variants: list[str]) -> Figure:
    figure, panels = grid_of(runs.problem.unique(), 1.9)
    for problem, axes in panels.items():
        mine = runs[runs.problem == problem]
        values = [mine.s_metric[mine.variant == each].dropna() for each in reversed(variants)]
        names = [label(each, 16) for each in reversed(variants)]
        axes.boxplot(values, orientation="horizontal", whis=(0, 100), tick_labels=names, widths=0.6)
        axes.set_xlim(left=0)
        axes.tick_params(labelsize=7, labelleft=axes.get_subplotspec().is_first_col())
    return figure
