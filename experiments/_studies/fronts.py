"""The columns that a study's runs gain when their leader has several objectives."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._indicators import c_metric, hypervolume, igd, igd_plus, s_metric
from .grid import Grid


def front_of(result: dict[str, Any]) -> np.ndarray | None:
    """Give a stored result's leader values, if it has a front with any point."""
    values = (result.get("front") or {}).get("leader_values")
    return np.array(values, dtype=float) if values else None


def reference_front(problem: str, grid: Grid, found: Sequence[np.ndarray]) -> np.ndarray:
    """Give the problem's best known front, or else the best of all that the study found."""
    from moocore import filter_dominated

    if problem in grid.fronts:
        return np.array(grid.fronts[problem]["leader_values"])
    return filter_dominated(np.vstack(found), maximise=grid.sense(problem) == "max")


def indicators(runs: Any, results: list[dict[str, Any]], grid: Grid) -> dict[int, list[float]]:
    """Give `OF_FRONTS` for each run on a problem that has fronts, by the run's row."""
    rows = {}
    for problem, group in runs.groupby("problem", sort=False):
        fronts = {k: front for k in group.index if (front := front_of(results[k])) is not None}
        if (
            not fronts and problem not in grid.fronts
        ):  # if every front is empty, so is the reference
            empty = [0, 0, math.inf, *[math.nan] * 3, math.inf]
            rows |= {k: empty for k in group.index if results[k].get("front")}
            continue
        reference = reference_front(problem, grid, list(fronts.values()))
        sense: Any = grid.sense(problem)
        baseline = group[group.variant == grid.baseline]
        rivals = dict(zip(baseline.seed, map(fronts.get, baseline.index), strict=True))
        for run in group.itertuples():
            front, rival = fronts.get(run.Index, reference[:0]), rivals.get(run.seed)
            pairs = (
                []
                if rival is None or run.variant == grid.baseline
                else [(front, rival), (rival, front)]
            )
            rows[run.Index] = [
                len(front),
                hypervolume(front, reference, sense=sense),
                igd_plus(front, reference, sense=sense),
                s_metric(front),
                *([c_metric(*pair, sense=sense) for pair in pairs] or [math.nan] * 2),
                igd(front, reference),
            ]
    return rows
