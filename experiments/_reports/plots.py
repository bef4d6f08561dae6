"""The figures of a report."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...algorithms._records.figures import literal
from .formats import amount
from .statistics import Frame, quartiles

# Okabe and Ito's colours, which readers with any colour vision can tell apart; dashes for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES = ("-", "--", "-.", ":")
_FLOOR = 1e-10  # of the error axis: below this is the rounding of finite differences

MOST_CURVES = len(COLOURS)
MOST_PANELS = 12

History = list[dict[str, Any]]


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index], "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.5}


def label(text: str, width: int = 40) -> str:
    return literal(textwrap.fill(text, width))


def legend(figure: Figure, names: list[str]) -> None:
    """Name the handles here, since Matplotlib would drop a label that starts with `_`."""
    handles = [Line2D([], [], **style(index)) for index in range(len(names))]
    columns = max(1, min(len(names), 80 // (6 + min(40, max(map(len, names))))))
    lines = sum(1 + label(name).count("\n") for name in names) / columns
    figure.set_figheight(figure.get_figheight() + 0.2 * max(0.0, lines - 2))  # inches
    figure.legend(
        handles, list(map(label, names)), loc="outside lower center", ncols=columns, frameon=False
    )


def _label_short_axis(axes: Any) -> None:
    """Powers of ten alone would leave a short logarithmic axis with one label, or none."""
    left, right = axes.get_xlim()
    if axes.get_xscale() == "log" and right < 50 * left:
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5)) if right > 4 * left else MaxNLocator(4)
        )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: amount(value)))


def grid_of(titles: Sequence[str], height: float) -> tuple[Figure, dict[str, Any]]:
    """Make a panel for each title, up to three in a row."""
    columns = min(3, len(titles)) if len(titles) != 4 else 2
    rows = -(-len(titles) // columns)
    figure = Figure(
        figsize=(8, 0.7 + (height if columns > 1 else 3.5) * rows), layout="constrained"
    )
    return figure, {
        title: figure.add_subplot(rows, columns, place, title=label(title, 28))
        for place, title in enumerate(titles, 1)
    }


def _errors(
    history: History, reference: float, clock: str = "evaluations"
) -> tuple[np.ndarray, np.ndarray]:
    """Give the times by that clock at which the best point changed, and its error from then on."""
    steps = [0, *(point[clock.replace("iterations", "iteration")] for point in history)]
    errors = [abs(p["leader_value"] - reference) if p["feasible"] else math.inf for p in history]
    return np.array(steps), np.nan_to_num([math.inf, *errors], nan=math.inf, posinf=math.inf)


def solving_time(run: Any, history: History, clock: str = "evaluations") -> float:
    """Give the time from which on a solved run's best point was as good as it had to be.

    By a clock that its history lacks, that is the time at which the run ended.
    """
    if not run.solved or not all(clock in point for point in history):
        return float(getattr(run, clock)) if run.solved else math.inf
    steps, errors = _errors(history, run.reference, clock)
    close = errors <= max(run.allowed_error, abs(run.leader_value - run.reference))
    last_far = np.flatnonzero(~close)[-1]
    return float(np.append(steps, getattr(run, clock))[last_far + 1])


def convergence(
    runs: Frame, histories: list[History], groups: Frame, names: list[str], clock: str
) -> Figure:
    figure, panels = grid_of(runs.problem.unique(), 2.3)
    for problem, axes in panels.items():
        mine = runs[runs.problem == problem]
        if clock == "iterations":
            last = max((p["iteration"] for i in mine.index for p in histories[i]), default=0)
            ticks = np.arange(2 + last)
        else:
            first = (
                min((histories[i][0][clock] for i in mine.index if histories[i]), default=1) or 1
            )
            ticks = np.geomspace(first, max(2 * first, mine[clock].fillna(0).max()), 200)
        for index, name in enumerate(names):
            curves = []
            for run in mine[groups[mine.index] == name].itertuples():
                steps, errors = _errors(histories[run.Index], run.reference, clock)
                curves.append(errors[np.searchsorted(steps, ticks, side="right") - 1])
            if curves:
                low, median, high = np.maximum(quartiles(curves, axis=0), _FLOOR)
                # Where a quarter of the runs have no feasible point yet, the band is open above.
                high = np.minimum(high, np.max(curves, where=np.isfinite(curves), initial=_FLOOR))
                axes.plot(ticks, median, **style(index))
                axes.fill_between(ticks, low, high, color=COLOURS[index], alpha=0.13, linewidth=0)
        if not np.isfinite(axes.dataLim.y1):
            axes.set(xlim=(ticks[0], ticks[-1]), ylim=(_FLOOR, 1))
            axes.text(0.5, 0.5, "no verified answers", ha="center", transform=axes.transAxes)
        axes.set(yscale="log", xlabel=clock.replace("_", " "))
        axes.set_xscale("linear" if clock == "iterations" else "log")
        _label_short_axis(axes)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel("leader error" if axes.get_subplotspec().is_first_col() else "")
        axes.grid(alpha=0.25)
    legend(figure, names)
    return figure


def profiles(times: Frame, groupings: dict[str, tuple[Frame, list[str]]], unit: str) -> Figure:
    columns = min(3, len(groupings))
    rows = -(-len(groupings) // columns)
    figure = Figure(figsize=(8, 3.4 * rows), layout="constrained")
    solved = times[np.isfinite(times) & (times > 0)]
    left, right = (solved.min() / 1.5, solved.max() * 1.5) if len(solved) else (1, 10)
    for place, (title, (groups, names)) in enumerate(groupings.items(), 1):
        axes, lines = figure.add_subplot(rows, columns, place), []
        for index, name in enumerate(names):
            mine = np.sort(times[groups == name])
            steps = np.r_[left, mine[np.isfinite(mine)], right]
            shares = 100 * np.searchsorted(mine, steps, side="right") / len(mine)
            lines += axes.step(steps, shares, where="post", **style(index))
        axes.set(xscale="log", ylim=(-2, 102), xlabel=unit, title=label(title))
        _label_short_axis(axes)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel("runs solved (%)" if (place - 1) % columns == 0 else "")
        axes.grid(alpha=0.25)
        if len(groupings) > 1:
            axes.legend(lines, [label(name, 20) for name in names], frameon=False, loc="upper left")
        else:
            legend(figure, names)
    return figure


def series(data: Frame, name: str) -> Figure:
    """Plot a tally's mean against the iteration: a panel for each problem, a curve each variant."""
    figure, panels = grid_of(data.problem.unique()[:MOST_PANELS], 2.3)
    names = list(data.variant.unique()[:MOST_CURVES])
    for problem, axes in panels.items():
        for index, variant in enumerate(names):
            mine = data[(data.problem == problem) & (data.variant == variant)]
            means = mine.groupby("iteration").value.mean()
            axes.plot(means.index, means, marker="o", fillstyle="none", **style(index))
        axes.set(xlabel="iterations", ylabel=label(name.replace("_", " ")))
        axes.grid(alpha=0.25)
    legend(figure, names)
    return figure


def effects(data: Frame, measure: str) -> Figure:
    figure = Figure(figsize=(8, 1.0 + 0.32 * len(data)), layout="constrained")
    axes, places = figure.add_subplot(), -np.arange(len(data))
    axes.hlines(places, data.ratio_low, data.ratio_high, color=COLOURS[0])
    axes.plot(data.ratio, places, "o", color=COLOURS[0])
    axes.set_yticks(
        places,
        [label(f"{r.factor}: {r.level} against {r.against}", 50) for r in data.itertuples()],
    )
    axes.set_ylim(places[-1] - 0.6, 0.6)
    ratio_axis(axes, f"{measure} ratio (lower is better)")
    return figure


def ratio_axis(axes: Any, name: str) -> None:
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel=name)
    left, right = axes.get_xlim()
    if right < 1000 * left:
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5)) if right > 5 * left else MaxNLocator(7)
        )
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="x", alpha=0.25)
