"""The section on surrogates that had the same designs, and the same test points."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from scipy import stats

from .._accuracy.scores import FACTORS
from .formats import Table, number
from .plots import COLOURS, MOST_CURVES, Plot, label, legend, style
from .statistics import Frame

SYMBOLS = {"phi": "φ", "psi": "ψ"}
_ROWS = 6  # problems in one figure
_LEAST = 1e-8  # of the relative error's axis: the exact replies' own

Found = dict[str, dict[str, Any]]  # what `measure` gave, by problem


def scores(found: Found) -> Frame:
    frames = [pd.DataFrame(each["scores"]).assign(problem=name) for name, each in found.items()]
    data: Frame = pd.concat(frames, ignore_index=True)
    numbers = data.columns.difference(
        ["problem", "mapping", "surrogate", "size", "seed", "fallback"]
    )
    return data.astype(dict.fromkeys(numbers, float))


def items(found: Found) -> list[Table | Plot | str]:
    data, design = scores(found), next(iter(found.values()))["design"]
    size, k, names = design["sizes"][-1], design["relaxation"], list(data.surrogate.unique())
    opening = (
        f"Every surrogate was fitted to the same {len(design['seeds'])} designs of each size, and "
        f"tested on the same {design['test_size']} points, which are uniform over the x that "
        "have a reply. The follower was solved there as the referee checks it."
    )
    if fallen := list(data.surrogate[data.fallback != ""].unique()):
        opening += f" In some fits of {', '.join(fallen)}, a simpler model stood in."
    if len(names) > MOST_CURVES:
        opening += f" The figures show the first {MOST_CURVES - 1} and the last."
        names = [*names[: MOST_CURVES - 1], names[-1]]
    made: list[Table | Plot | str] = [opening, _table(data, size, k)]
    for page, first in enumerate(range(0, len(found), _ROWS)):
        shown, end = dict(list(found.items())[first : first + _ROWS]), f"-{page + 1}" * bool(page)
        caption = (
            "The root mean square error on the test points, as a share of their standard "
            "deviation: the median over designs, with a band from the least to the most."
        )
        made.append(
            Plot(f"learning{end}", "Learning curves", caption, _learning(shown, data, names))
        )
        caption = (
            f"The share of test points within kŝ, after {size} training points: for φ below the "
            "bound, and for ψ in all its variables. The grey line is that of one normal error."
        )
        made.append(Plot(f"calibration{end}", "Calibration", caption, _calibration(shown, names)))
        caption = (
            f"After the first design of {size} points. Each variable of ψ has a point of its own."
        )
        made.append(
            Plot(f"predicted{end}", "Predicted against true", caption, _predicted(shown, names))
        )
    return made


def _table(data: Frame, size: int, k: float) -> Table:
    groups = data.groupby(["problem", "mapping", "surrogate", "size"], sort=False)
    medians = [c for c in data.select_dtypes(float) if c != "coverage"]
    summary = groups[medians].median().assign(coverage=groups.coverage.mean()).reset_index()
    rows = [
        [
            *(r.problem, SYMBOLS[r.mapping], r.surrogate),
            *(
                number(r.rmse, ".1e"),
                number(r.relative_rmse, ".1e"),
                number(r.rank_correlation, ".2f"),
            ),
            *(number(r.coverage, ".1%"), number(r.relative_width, ".1e")),
            *(number(1e3 * r.fit_seconds, ",.1f"), number(1e6 * r.predict_seconds, ",.1f")),
        ]
        for r in summary[summary["size"] == size].itertuples()
    ]
    caption = (
        f"After {size} training points; the CSV file has every size. The relative error and the "
        f"width of {k:g}ŝ are shares of the test values' standard deviation. Rank is Spearman's "
        "correlation. Covered is the share of test points at which φ was at most its prediction "
        f"plus {k:g}ŝ, or every variable of ψ within that. That is a mean over the designs, and "
        "the rest are medians. The time of a prediction is for each point of a batch."
    )
    header = ["Problem", "Of", "Surrogate", "Error", "Relative", "Rank", "Covered", "Width"]
    header += ["Fit, ms", "Predict, µs"]
    return Table("test-set", "Accuracy on one test set", caption, header, rows, 3, summary)


def _panels(found: Found, names: list[str]) -> tuple[Figure, dict[tuple[str, str], Any]]:
    places = [(name, mapping) for name, each in found.items() for mapping in each["true"]]
    columns = min(len(places), 4)
    rows = -(-len(places) // columns)
    figure = Figure(figsize=(8, 0.6 + (2.1 if columns > 2 else 3.0) * rows), layout="constrained")
    legend(figure, names)
    panels = {
        (name, mapping): figure.add_subplot(
            rows, columns, k, title=label(f"{SYMBOLS[mapping]} of {name}", 22)
        )
        for k, (name, mapping) in enumerate(places, 1)
    }
    for axes in panels.values():
        axes.grid(alpha=0.25)
    return figure, panels


def _named(axes: Any, x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y * axes.get_subplotspec().is_first_col())


def _learning(found: Found, data: Frame, names: list[str]) -> Figure:
    figure, panels = _panels(found, names)
    for (problem, mapping), axes in panels.items():
        mine = data[(data.problem == problem) & (data.mapping == mapping)]
        if mine.relative_rmse.isna().all():
            axes.text(0.5, 0.5, "constant", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            continue
        for index, name in enumerate(names):
            errors = (
                mine[mine.surrogate == name].relative_rmse.clip(lower=_LEAST).groupby(mine["size"])
            )
            axes.plot(middle := errors.median(), marker=".", **style(index))
            axes.fill_between(
                middle.index, errors.min(), errors.max(), color=COLOURS[index], alpha=0.13, lw=0
            )
        low = 10 ** np.floor(np.log10(max(mine.relative_rmse.min(), _LEAST)))
        axes.set(xscale="log", yscale="log", xticks=mine["size"].unique())
        axes.set_ylim(bottom=min(low, 0.1))
        axes.xaxis.set_major_formatter(ScalarFormatter())
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_minor_formatter(NullFormatter())
        _named(axes, "training points", "relative error")
    return figure


def _calibration(found: Found, names: list[str]) -> Figure:
    figure, panels = _panels(found, names)
    for (problem, mapping), axes in panels.items():
        normal = stats.norm.cdf(ks := np.linspace(0, FACTORS[-1]))
        axes.plot(ks, 100 * (normal if mapping == "phi" else 2 * normal - 1), color="0.8", lw=4)
        for index, name in enumerate(names):
            curves = [e["coverage"] for e in found[problem]["curves"] if _is(e, mapping, name)]
            axes.plot(FACTORS, 100 * np.mean(curves, axis=0), **style(index))
        axes.set(ylim=(-2, 102), xticks=range(6))
        _named(axes, "k", "covered (%)")
    return figure


def _predicted(found: Found, names: list[str]) -> Figure:
    figure, panels = _panels(found, names)
    for (problem, mapping), axes in panels.items():
        true = np.ravel(found[problem]["true"][mapping])
        axes.axline((true[0], true[0]), slope=1, color="0.8", lw=3, zorder=0)
        for index, name in reversed(list(enumerate(names))):
            (values,) = (e["values"] for e in found[problem]["predicted"] if _is(e, mapping, name))
            axes.scatter(true, np.ravel(values), s=4, color=COLOURS[index], alpha=0.6, lw=0)
        _named(axes, "true", "predicted")
    return figure


def _is(entry: dict[str, Any], mapping: str, name: str) -> bool:
    return (entry["mapping"], entry["surrogate"]) == (mapping, name)
