"""Signs that a study does not compare what its author thinks it does."""

import itertools
import tempfile
from pathlib import Path

from .._studies.control import NO_SURROGATE
from .._studies.data import Study
from .._studies.grid import Grid
from .._tables import first_difference
from .statistics import Frame
from .summary import listed

_OUT_OF_BUDGET = ("max_evaluations", "max_follower_solves", "max_seconds")


def cautions(study: Study, runs: Frame, refits: Frame) -> list[str]:
    finished = runs[runs.state == "finished"]
    found = [
        *_no_optimum(study.grid),
        *_idle_surrogates(study, finished, refits),
        *_idle_settings(study, finished),
        *_twins(study, finished),
        *_other_leader(study.grid),
    ]
    return [f"Warning: {each}" for each in found]


def _no_optimum(grid: Grid) -> list[str]:
    names = [c.problem for c in grid.cells if c.optimum is None and c.problem not in grid.fronts]
    text = (
        f"no optimum is known for {listed(list(dict.fromkeys(names)))}, so this study's best run "
        "stands in for it, and counts as solved however poor it is. If you know a better value, "
        "give it as best_known in a study, or as the problem's optimum."
    )
    return [text] * bool(names)


def _other_leader(grid: Grid) -> list[str]:
    leaders = {cell.variant: cell.config["choices"]["leader"] for cell in grid.cells}
    own, usual = leaders.get(NO_SURROGATE), leaders[grid.baseline]
    text = (
        f"the variant {NO_SURROGATE!r} has leader={own}, and the baseline leader={usual}. So a "
        "difference between them need not come from the surrogate."
    )
    return [text] * (own not in (None, usual))


def _where(problems: Frame, runs: Frame) -> str:
    names = list(problems.unique())
    return "on any problem" if len(names) == runs.problem.nunique() > 1 else f"on {listed(names)}"


def _idle_settings(study: Study, runs: Frame) -> list[str]:
    """Name what a variant sets and none of its runs on a problem used. Variants may share runs."""
    asked = {(c.problem, c.variant): c.asked or None for c in study.grid.cells}
    idle: dict[tuple[str, str], list[str]] = {}
    for (problem, variant), own in runs.groupby(["problem", "variant"], sort=False):
        first, *others = (study.results[k].get("idle", []) for k in own.index)
        for key in first:
            if key in (asked[problem, variant] or first) and all(key in each for each in others):
                idle.setdefault((key, variant), []).append(problem)
    found: dict[tuple[str, str], list[str]] = {}
    for (key, variant), problems in idle.items():
        found.setdefault((key, listed(problems)), []).append(variant)
    return [
        f"the setting {key} had no effect in {listed(variants)} on {where}: it was never used."
        for (key, where), variants in found.items()
    ]


def _idle_surrogates(study: Study, runs: Frame, refits: Frame) -> list[str]:
    """A run from before predictions were counted is taken to have made some."""
    learns = {
        (c.problem, c.variant): c.config["choices"]["mapping"] != "none" for c in study.grid.cells
    }
    runs = runs.assign(
        fitted=runs.run_id.isin(refits.run_id if len(refits) else []),
        used=[study.results[k].get("predictions", 1) > 0 for k in runs.index],
        went_on=runs.run_id.isin(_refitted(refits)) | ~runs.status.isin(_OUT_OF_BUDGET),
    )
    cells = runs.groupby(["problem", "variant"], sort=False)[["fitted", "used", "went_on"]].any()
    cells = cells.loc[[learns[each] for each in cells.index]].reset_index()
    faults = {
        "never fitted its surrogate": ~cells.fitted,
        "fitted its surrogate but never used it": cells.fitted & ~cells.used,
        "ran out of budget in the first step with its surrogate": (
            cells.fitted & cells.used & ~cells.went_on
        ),
    }
    found: dict[tuple[str, str], list[str]] = {}
    for fault, marks in faults.items():
        for variant, rows in cells[marks].groupby("variant", sort=False):
            found.setdefault((fault, _where(rows.problem, runs)), []).append(variant)
    return [
        f"{listed(variants)} {fault} {where}, so those runs say nothing of the surrogate."
        for (fault, where), variants in found.items()
    ]


def _refitted(refits: Frame) -> list[str]:
    """List the runs that fitted some model twice, or one of a level's functions at all."""
    if not len(refits):
        return []
    again = refits.duplicated(["run_id", "mapping"]) | ~refits.mapping.isin(["phi", "psi"])
    return list(refits.run_id[again])


def _twins(study: Study, runs: Frame) -> list[str]:
    """Name the variants whose logs on a problem are the same, in each seed that both ran."""
    found: dict[tuple[str, ...], list[str]] = {}
    with tempfile.TemporaryDirectory() as scratch:

        def same(one: Frame, other: Frame) -> bool:
            pairs = one.reset_index().merge(other.reset_index(), on="seed")
            alike = (pairs.evaluations_x == pairs.evaluations_y) & (
                pairs.leader_value_x.fillna(0) == pairs.leader_value_y.fillna(0)
            )
            return bool(len(pairs) and alike.all()) and all(
                first_difference(*(_log(study, k, Path(scratch)) for k in pair)) is None
                for pair in zip(pairs.index_x, pairs.index_y, strict=True)
            )

        columns = ["seed", "evaluations", "leader_value"]
        for problem, own in runs.groupby("problem", sort=False):
            left = {name: rows[columns] for name, rows in own.groupby("variant", sort=False)}
            while left:
                first = left.pop(name := next(iter(left)))
                twins = list(
                    itertools.compress(left, [same(first, each) for each in left.values()])
                )
                if twins:
                    found.setdefault((name, *twins), []).append(problem)
                    left = {key: rows for key, rows in left.items() if key not in twins}
    return [
        f"{listed(list(variants))} made the same evaluations on {listed(problems)}, so what "
        "differs between them had no effect there."
        for variants, problems in found.items()
    ]


def _log(study: Study, index: int, scratch: Path) -> Path:
    stored = study.stored[index]
    assert stored is not None
    return stored.fetch("evaluations", scratch).parent
