"""The tables that describe a study's runs."""

from typing import Any

import pandas as pd

from ...algorithms._records.failures import Failure
from .._studies.data import Study
from .._studies.grid import Grid
from .formats import Table, number
from .statistics import Frame, quartiles


def _summary(runs: Frame, columns: list[str]) -> Frame:
    rows = []
    for (problem, variant), group in runs.groupby(["problem", "variant"], sort=False):
        row = {"problem": problem, "variant": variant, "runs": len(group)}
        row |= {"solved": group.solved.sum(), "verified": group.success.sum()}
        row["failed"] = (group.state == "failed").sum()
        for column in columns:
            names = (f"{column}_q1", f"{column}_median", f"{column}_q3")
            row |= dict(zip(names, quartiles(group[column]), strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def _spread(row: Any, column: str, form: str) -> str:
    low, median, high = (
        "0" if (value := row[f"{column}_{name}"]) == 0 else number(value, form)
        for name in ("q1", "median", "q3")
    )
    return median if median == "–" else f"{median} [{low}, {high}]"


def accuracy(runs: Frame, grid: Grid) -> Table:
    data = _summary(runs, ["leader_error", "follower_error"])
    unknown = list(dict.fromkeys(cell.problem for cell in grid.cells if cell.optimum is None))
    unknown = [problem for problem in unknown if problem in set(runs.problem)]
    caption = (
        "A run is solved if the referee verified its answer and F is within the tolerance of "
        "the optimum, or better. Errors are absolute, as median "
        "[quartiles]; that of a failed or unverified run is infinite. Where optima tie, the "
        "follower's value may differ between them."
    )
    if unknown:
        caption += f" The optimum of {', '.join(unknown)} is taken to be this study's best."
    beaten = runs[runs.success & (runs.leader_error == 0) & (runs.leader_value != runs.reference)]
    if len(beaten):
        caption += f" On {', '.join(beaten.problem.unique())}, some runs beat the best known value."
    rows = [
        [
            r.problem,
            r.variant,
            f"{r.solved}/{r.runs}",
            *(_spread(r, f"{k}_error", ".0e") for k in ("leader", "follower")),
        ]
        for _, r in data.iterrows()
    ]
    header = ["Problem", "Variant", "Solved", "Leader error", "Follower error"]
    return Table("accuracy", "Accuracy", caption, header, rows, 2, data)


def evaluations(runs: Frame) -> Table:
    columns = [
        "leader_evaluations",
        "follower_evaluations",
        "follower_solves",
        "evaluations",
        "verification",
    ]
    data = _summary(runs, columns)
    rows = [
        [
            *(r.problem, r.variant),
            *(_spread(r, column, ",.0f") for column in columns[:2]),
            *(
                number(r[f"{column}_median"], ",.0f")
                for column in ("verification", "follower_solves")
            ),
        ]
        for _, r in data.iterrows()
    ]
    caption = (
        "Median [quartiles] over all runs, solved or not. Both levels' counts include those that "
        "went on verification."
    )
    header = ["Problem", "Variant", "Leader", "Follower", "To verify", "Solves"]
    return Table("evaluations", "Evaluations", caption, header, rows, 2, data)


def surrogates(refits: Frame, grid: Grid) -> Table | None:
    if refits.empty:
        return None
    factors = {(c.problem, c.variant): c.config["mapping"].get("relaxation") for c in grid.cells}
    refits = refits.drop_duplicates(["run_id", "refit"])  # variants with one config share runs
    spread = refits.spread.where(refits.spread > 0)
    refits = refits.assign(
        k=[factors[cell] for cell in zip(refits.problem, refits.variant, strict=True)],
        validation=refits.validation_error / spread,
        holdout=refits.holdout_error / spread,
        covered=(refits.coverage * refits.holdout_size).fillna(0),
        fell_back=refits.fallback != "",
    )
    data = refits.groupby(["mapping", "model", "k"], as_index=False).agg(
        refits=("refit", "size"),
        validation_error=("validation", "median"),
        holdout_error=("holdout", "median"),
        tested=("holdout_size", "sum"),
        covered=("covered", "sum"),
        fallbacks=("fell_back", "sum"),
    )
    data["coverage"] = data.pop("covered") / data.tested.where(data.tested > 0)
    rows = [
        [
            *({"phi": "φ", "psi": "ψ"}.get(r.mapping, r.mapping), r.model, f"{r.k:g}"),
            *(f"{r.refits:,}", f"{r.fallbacks:,}"),
            *(number(error, ".1e") for error in (r.validation_error, r.holdout_error)),
            *(f"{r.tested:,}", number(r.coverage, ".1%")),
        ]
        for r in data.itertuples()
    ]
    caption = (
        "Median errors over refits, relative to the standard deviation of the fitted values: on "
        "training points left out, and on the new points that the search solved next. Covered is "
        "the share of those new points at which φ was at most the prediction plus its margin (by "
        "default three standard errors), or every variable of ψ within that margin. "
        " In a fallback, a simpler model stood in."
    )
    if not data.mapping.isin(["phi", "psi"]).all():
        caption += " A model of the leader or the follower is tested on that level's objective."
    header = ["Mapping", "Model", "k", "Refits", "Fallbacks"]
    header += ["Left out", "Next points", "Tested", "Covered"]
    return Table("surrogates", "Surrogates", caption, header, rows, 2, data)


def false_optima(runs: Frame) -> Table | None:
    columns = ["problem", "variant", "seed", "raw_leader_value", "leader_value", "reference"]
    data = runs.loc[runs.overturned, columns]
    if data.empty:
        return None
    rows = [
        [*row[:2], str(row[2]), *(number(v, ".6g") for v in row[3:])]
        for row in data.to_numpy().tolist()
    ]
    caption = (
        f"In {len(data)} of {len(runs)} runs the referee found a better reply at the raw answer, "
        "the point where the search first wanted to stop. Final F is what the run then returned."
    )
    header = ["Problem", "Variant", "Seed", "Raw F", "Final F", "Optimum"]
    return Table("false-optima", "False optima", caption, header, rows, 2, data)


def not_run(runs: Frame, grid: Grid) -> Table | None:
    failed = runs[runs.state == "failed"].groupby(["problem", "variant"], sort=False).message
    rows = [[each.problem, each.variant, "skipped", each.reason] for each in grid.skipped]
    rows += [
        [*where, f"{len(notes)} failed", str(notes.iloc[0]).splitlines()[-1][:300]]
        for where, notes in failed
    ]
    if not rows:
        return None
    header = ["Problem", "Variant", "State", "Reason"]
    caption = (
        "A skipped combination cannot run, and counts nowhere. A failed run counts as unsolved."
    )
    data = pd.DataFrame(rows, columns=[name.lower() for name in header])  # pyright: ignore[reportArgumentType]
    return Table("failures", "Skipped and failed", caption, header, rows, 4, data)


def passed_over(study: Study, runs: Frame) -> Table | None:
    """Count the failures that the runs went on from."""
    runs = runs[runs.failed_evaluations + runs.part_failures > 0]
    if runs.empty:
        return None
    kinds = [kind.value for kind in Failure]
    counts: Frame = pd.DataFrame([study.results[k]["failures"] for k in runs.index], runs.index)
    counts = counts.reindex(columns=kinds).fillna(0).astype(int).assign(runs=1)[["runs", *kinds]]
    data = counts.groupby([runs.problem, runs.variant], sort=False).sum().reset_index()
    rows = [[*row[:2], *(f"{count:,}" for count in row[2:])] for row in data.to_numpy().tolist()]
    caption = (
        "Totals over the runs that had any. Evaluations gave NaN, timed out or raised. Where a "
        "surrogate's fit or prediction failed the mean stood in, and for the follower part SLSQP, "
        "so those runs say less of the part that they name."
    )
    header = ["Problem", "Variant", "Runs"]
    header += ["NaN", "Time-out", "Error", "Fit", "Predict", "Follower"]
    return Table("passed-over", "Failures passed over", caption, header, rows, 2, data)
