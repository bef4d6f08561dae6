"""A paper's tables again: its figures, then ours for the raw and for the verified answer."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._studies.data import Study
from .._studies.published import OF_FRONTS, Published, split_column, unnoted
from .formats import Table, number
from .statistics import Frame, quartiles

_LOOKS = {
    "solved": ("Solved", ".0%"),
    "leader_value": ("F", ".7g"),
    "follower_value": ("f", ".7g"),
    "leader_error": ("F error", ".1e"),
    "follower_error": ("f error", ".1e"),
    "leader_evaluations": ("Leader", ",.0f"),
    "follower_evaluations": ("Follower", ",.0f"),
    "seconds": ("Seconds", ".1f"),
    "front_size": ("Points", ".0f"),
    "hypervolume": ("Hypervolume", ".4f"),
    "igd_plus": ("IGD+", ".4f"),
    "igd": ("IGD", ".4f"),
    "evaluations": ("All evaluations", ",.0f"),
    "s_metric": ("S", ".4f"),
    "covers": ("C(A, B)", ".4f"),
    "covered": ("C(B, A)", ".4f"),
    "point": ("(x, y)", ".6g"),
}
_CAPTION = (
    "Raw is the answer when the search first stopped, and verified what the referee let stand; "
    "both means that they read alike. Our counts leave out the referee's evaluations. Best and "
    "worst are by F. A run with no such answer ranks last, and is left out of means."
)


def tables(study: Study, runs: Frame) -> list[Table]:
    if not study.grid.published:
        return []
    answers = {kind: _answers(study, runs, kind) for kind in ("raw", "verified")}
    made = [
        _table(f"published-{index}", paper, answers, study.grid.baseline)
        for index, paper in enumerate(study.grid.published, 1)
    ]
    return [table for table in made if table.rows]


def _answers(study: Study, runs: Frame, kind: str) -> Frame:
    """Give one row a run. `order` is lower for a better F, and infinite without an answer."""
    cells, rows = {cell.problem: cell for cell in study.grid.cells}, []
    for run in runs.itertuples():
        result, cell = study.results[run.Index], cells[run.problem]
        raw, sign = result.get("raw") or {}, 1 if cell.sense == "min" else -1
        is_front = not math.isnan(run.front_size)  # which has no raw form
        answer, stands = (
            (raw, raw.get("feasible")) if kind == "raw" and not is_front else (result, run.success)
        )
        F, f = (
            answer[f"{level}_value"] if stands else math.nan for level in ("leader", "follower")
        )
        best_f = (cell.optimum or {}).get("follower")
        counts = (
            run.leader_evaluations - run.leader_verification,
            run.follower_evaluations - run.verification + run.leader_verification,
        )
        if kind == "raw" and raw:
            counts = raw["leader_evaluations"], raw["follower_evaluations"]
        near = sign * (F - run.reference) <= run.allowed_error
        rows.append(
            {
                **{"problem": run.problem, "variant": run.variant, "sign": sign},
                "order": sign * F if stands else math.inf,
                "solved": run.solved
                if is_front
                else near and not (kind == "raw" and run.overturned),
                "leader_value": F,
                "follower_value": f,
                "leader_error": abs(F - run.reference) if stands else math.inf,
                "follower_error": math.nan
                if best_f is None
                else abs(f - best_f)
                if stands
                else math.inf,
                "leader_evaluations": counts[0],
                "follower_evaluations": counts[1],
                "point": answer["x"] + answer["y"] if stands else None,
                "tallies": result.get("tallies", {}),
                **{name: getattr(run, name) for name in ("seconds", "evaluations", *OF_FRONTS)},
            }
        )
    return pd.DataFrame(rows)


def _table(name: str, paper: Published, answers: dict[str, Frame], baseline: str) -> Table:
    columns, rows, records = [split_column(each) for each in paper.columns], [], []
    fronts = False
    groups = {
        k: dict(list(v.groupby(["problem", "variant"], sort=False))) for k, v in answers.items()
    }
    for (problem, variant), group in groups["raw"].items():
        theirs = paper.rows.get(variant, {}).get(problem)
        if not paper.shows(problem, variant):
            continue
        values = {"published": theirs} if theirs else {}
        for kind, found in groups.items():
            mine, base = found[problem, variant], found.get((problem, baseline))
            values[kind] = [_figure(mine, base, *column) for column in columns]
        shown = {
            kind: [_text(value, *column) for value, column in zip(row, columns, strict=True)]
            for kind, row in values.items()
        }
        if fronts := group.front_size.notna().any():
            del shown["raw"], values["raw"]
        elif shown["raw"] == shown["verified"]:
            shown["both"] = shown.pop("raw")
            del shown["verified"]
        count = {kind: "" if kind == "published" else str(len(group)) for kind in shown}
        rows += [[problem, variant, kind, count[kind], *row] for kind, row in shown.items()]
        records += [[problem, variant, kind, len(group), *row] for kind, row in values.items()]
    labels = ["Problem", "Variant", "Answer", "Runs"]
    header = [*labels, *(_heading(*column) for column in columns)]
    data = pd.DataFrame(records, columns=[*map(str.lower, labels), *paper.columns])  # pyright: ignore[reportArgumentType]
    missing = unnoted(paper, list(answers["raw"].tallies))
    caption = " ".join(
        filter(None, [f"Published: {paper.source}.", paper.note, _CAPTION * (not fronts), missing])
    )
    return Table(name, paper.title, caption, header, rows, 3, data)


def _figure(runs: Frame, baseline: Frame | None, measure: str, statistic: str) -> Any:
    if measure.startswith("tallies."):
        return _pooled([each.get(measure.partition(".")[2]) for each in runs.tallies], statistic)
    if statistic in ("best", "worst"):
        return runs[measure][runs.order.idxmin() if statistic == "best" else runs.order.idxmax()]
    if statistic == "ratio":
        below = math.nan if baseline is None else _figure(baseline, None, measure, "median")
        return _figure(runs, None, measure, "median") / below if below else math.nan
    if statistic == "median" and measure == "leader_value":
        return runs.sign.iloc[0] * quartiles(runs.order)[1]
    if statistic == "median":
        return quartiles(runs[measure])[1]
    values = runs[measure].astype(float)
    return values[np.isfinite(values)].agg({"sd": "std"}.get(statistic, statistic))


def _pooled(tallies: list[dict[str, float] | None], statistic: str) -> float:
    """Sum up all the values that the runs noted, as if one run had."""
    each: Frame = pd.DataFrame([tally for tally in tallies if tally])
    if each.empty:
        return math.nan
    if statistic in ("min", "max"):
        return each[statistic].agg(statistic)
    mean = float(np.average(each["mean"], weights=each["count"]))
    variance = np.average(each.sd**2 + (each["mean"] - mean) ** 2, weights=each["count"])
    return mean if statistic == "mean" else math.sqrt(variance)


def _heading(measure: str, statistic: str) -> str:
    name = _LOOKS[measure][0] if measure in _LOOKS else measure.partition(".")[2].replace("_", " ")
    if "@" in name and statistic == "mean":
        return f"At {name.rpartition('@')[2]}"
    return name if measure == "solved" else f"{name} {statistic}"


def _text(value: Any, measure: str, statistic: str) -> str:
    form = _LOOKS[measure][1] if measure in _LOOKS else ".3g"
    if statistic == "ratio" or (statistic == "sd" and measure.endswith("_value")):
        form = ".4g" if statistic == "ratio" else ".1e"
    if isinstance(value, list):
        return f"({', '.join(format(round(each, 7) + 0.0, form) for each in value)})"
    return (
        "0"
        if value == 0 and measure != "solved"
        else number(math.nan if value is None else value, form)
    )
