"""Why a surrogate pays: what became of its guesses, and what a perfect model would save."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._studies.data import Study
from .._studies.grid import Cell, Grid
from .accuracy import SYMBOLS
from .benefit import control_of
from .comparisons import by_arm, interval
from .formats import Table, amount, number
from .measure import Measure
from .plots import COLOURS, Plot, label
from .statistics import Frame

_WRONG = 0.25  # of its batch: a guess that passes more in the ranking would have misled the search
_LEAST = 1e-6  # of a relative error: about that of a solve
_MOST_POINTS = 24


def with_oracles_marked(study: Study) -> Study:
    """Give a copy in which the name of each oracle's variant says that it is one."""
    grid, marked = study.grid, copy.copy(study)
    hidden = [e.variant for e in grid.cells if e.is_oracle and "oracle" not in e.variant.lower()]
    new = {name: f"{name} (oracle)" for name in hidden}
    cells = [replace(e, variant=new.get(e.variant, e.variant)) for e in grid.cells]
    curves, baseline = [new.get(e, e) for e in grid.curves], new.get(grid.baseline, grid.baseline)
    papers = [
        replace(each, rows={new.get(name, name): row for name, row in each.rows.items()})
        for each in grid.published
    ]
    marked.grid = replace(grid, cells=cells, curves=curves, baseline=baseline, published=papers)
    marked.runs = study.runs.assign(variant=[new.get(e, e) for e in study.runs.variant])
    return marked


def items(study: Study, runs: Frame, refits: Frame, measure: Measure) -> list[Table | Plot | str]:
    found: list[Table | Plot | str] = []
    if len(guesses := study.guesses()):
        found.append(_fates(guesses, runs, refits))
    if older := sum(
        "follower_solves" not in p for e in study.results for p in e.get("history", [])[:1]
    ):
        found += [
            f"{older:,} of the runs are from before guesses were logged, so nothing is said of "
            "theirs. Their logs and histories have no column follower_solves either."
        ] * bool(len(refits))
    if runs.oracle.any() and len(refits):
        found += _headroom(runs, refits, study.grid, measure)
    return found


def _fates(guesses: Frame, runs: Frame, refits: Frame) -> Table:
    seconds = refits.groupby(["variant", "run_id"]).seconds.sum().groupby("variant").median()
    records = []
    for variant, own in guesses.groupby("variant", sort=False):
        tested, solved = own[own.accepted & own.passed.notna()], own[own.error.notna()]
        records.append(
            {
                "variant": variant,
                "guesses": len(own),
                "accepted": own.accepted.mean(),
                "tested": len(tested),
                "wrong": (tested.passed > _WRONG).mean(),
                "coverage": (solved.error <= solved.band + _LEAST).mean(),
                "agreement": _agreement(solved),
                "fit_seconds": seconds.get(variant, 0.0),
            }
        )
    order = list(runs.variant.unique())
    data: Frame = pd.DataFrame(records).sort_values("variant", key=lambda e: e.map(order.index))
    rows = [
        [
            *(r.variant, f"{r.guesses:,}", number(r.accepted, ".0%"), f"{r.tested:,}"),
            *(number(r.wrong, ".0%"), number(r.coverage, ".0%"), number(r.agreement, ".2f")),
            amount(r.fit_seconds),
        ]
        for r in data.itertuples()
    ]
    caption = (
        "Each guess could have replaced a solve. Of those that the management accepted, some were "
        "tested by a solve all the same: as an audit, or because they would have been the best "
        f"point. One was wrong if it then passed over {_WRONG:.0%} of its batch in the ranking. "
        "Covered is the share of all solved guesses whose y was within three standard errors, or "
        "without a model of ψ, three times the distance to the nearest x. Agreement is Kendall's "
        "tau between F at the guess and at the reply, among the solved of one batch. The last "
        "column is the median over the runs."
    )
    header = ["Variant", "Guesses", "Accepted", "Tested", "Wrong", "Covered", "Agreement"]
    header += ["Seconds to fit"]
    return Table("guesses", "What became of the guesses", caption, header, rows, 1, data)


def _agreement(solved: Frame) -> float:
    """Count the concordant pairs less the discordant ones, over all pairs within a batch."""
    known = solved.dropna(subset=["guessed_value", "leader_value"])
    keys = ["run_id", "evaluations"]
    known = known[[*keys, "guess", "guessed_value", "leader_value"]]
    pairs = known.merge(known, on=keys).query("guess_x < guess_y")
    signs = np.sign(pairs.guessed_value_x - pairs.guessed_value_y) * np.sign(
        pairs.leader_value_x - pairs.leader_value_y
    )
    return float(signs.mean())


def _headroom(runs: Frame, refits: Frame, grid: Grid, measure: Measure) -> list[Table | Plot]:
    """Set each variant's cost against its model's error, where it has a twin that learns none."""
    cells: dict[str, Cell] = {each.variant: each for each in grid.cells}
    refits = refits[refits.mapping.isin(SYMBOLS) & (refits.spread > 0)]
    errors = (refits.holdout_error / refits.spread).clip(lower=_LEAST)
    errors = errors.groupby([refits.variant, refits.mapping, refits.problem], sort=False).median()
    errors = np.exp(np.log(errors.dropna()).groupby(level=[0, 1], sort=False).mean())
    table, records = by_arm(runs, runs.variant), list[dict[str, Any]]()
    for (variant, mapping), error in errors.items():
        control = control_of(grid, cells[variant]) or grid.baseline
        if control != variant and control in table["cost"]:
            own = {"variant": variant, "mapping": mapping, "oracle": cells[variant].is_oracle}
            ratios = vars(measure.compare(table, variant, control))
            records.append(own | {"against": control, "model_error": error} | ratios)
    if not records:
        return []
    data: Frame = pd.DataFrame(records)
    control = " or ".join(data.against.unique())
    caption = (
        "An oracle knows the true mapping, and may have an error added. Its solves are not "
        "counted, so it is no method: it shows what a better model could save. A model's error is "
        "its median on the points that its run solved next, over the spread of the fitted values. "
        f"The ratio of {measure.name} is to {control}, with its 95% interval."
    )
    rows = [
        [r["variant"], SYMBOLS[r["mapping"]], number(r["model_error"], ".1e"), interval(r)]
        for r in records
    ]
    header = ["Variant", "Of", "Model error", f"{measure.name.title()} ratio [95%]"]
    figure = _figure(data[:_MOST_POINTS], f"{measure.unit}, as a ratio to {control}")
    return [
        Plot("headroom", "What a better model could save", caption, figure),
        Table("headroom", "The same in numbers", caption, header, rows, 2, data),
    ]


def _figure(data: Frame, name: str) -> Figure:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    axes, handles = figure.add_subplot(), []
    for mapping, own in data[data.oracle].sort_values("model_error").groupby("mapping"):
        style: Any = {"color": "0.3", "linestyle": "-" if mapping == "psi" else ":"}
        (line,) = axes.plot(own.model_error, own.ratio, marker="x", **style)
        axes.fill_between(
            own.model_error, own.ratio_low, own.ratio_high, color="0.5", alpha=0.15, lw=0
        )
        handles.append((line, f"oracle of {SYMBOLS[mapping]}"))
    for k, row in enumerate(data[~data.oracle].itertuples()):
        style = {"color": COLOURS[k % len(COLOURS)], "marker": "o" if row.mapping == "psi" else "s"}
        axes.vlines(row.model_error, row.ratio_low, row.ratio_high, color=style["color"])
        handles.append((axes.plot(row.model_error, row.ratio, ls="", **style)[0], row.variant))
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="model error, over the mapping's spread", ylabel=label(name, 36))
    axes.set_ylim(0, min(3.0, max(1.05, axes.get_ylim()[1])))
    axes.grid(alpha=0.25)
    lines, names = zip(*handles, strict=True)
    figure.legend(lines, [label(e, 24) for e in names], loc="outside right center", frameon=False)
    return figure
