"""A study's runs, evaluations and refits as DataFrames, read from the store alone."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...algorithms._records.failures import OF_EVALUATIONS, OF_PARTS
from ...conf._checks import Positive, checked, unknown
from .._files import read_json
from .._store import Store
from .._stored import StoredRun
from . import fronts
from .grid import Cell, Grid, run_key
from .ledger import SWEEP, Ledger
from .published import OF_FRONTS
from .sweep import sweep_grid

if TYPE_CHECKING:
    from pandas import DataFrame

_STATES = {"FINISHED": "finished", "FAILED": "failed"}
_FIELDS = ("leader_value", "follower_value", "violation", "follower_gap", "seconds")
_COUNTS = ("verification", "leader_verification", "follower_solves")
_RECHECKS = ("recheck", "leader_recheck")
_NUMBERS = (
    *_FIELDS,
    *("raw_leader_value", "evaluations", "leader_evaluations", "follower_evaluations"),
    *_COUNTS,
)


def load_study(
    name: str,
    *,
    uri: str | None = None,
    folder: str | Path = "outputs",
    experiment: str | None = None,
    baseline: str | None = None,
    tolerance: float | None = None,
) -> "Study":
    """Load a study as it was last asked for, whether or not all its runs have ended.

    `name` may also be the folder of a Hydra sweep. `baseline` and `tolerance` replace its own.
    """
    ledger = Ledger.find(Store.at(uri, folder), experiment, name)
    grid = sweep_grid(ledger) if SWEEP in ledger.parent.tags else ledger.grid()
    variants = list(dict.fromkeys(cell.variant for cell in grid.cells))
    if baseline is not None and baseline not in variants:
        raise unknown("baseline", baseline, variants)
    if tolerance := checked("tolerance", tolerance, Positive | None):
        grid = replace(grid, tolerance=tolerance, targets="ignored")
    return Study(ledger, replace(grid, baseline=baseline or grid.baseline))


def undisturbed(runs: Any) -> Any:
    """A resumed run's checks of its log are a cost of the interruption, and not of the variant."""
    return runs.assign(
        evaluations=runs.evaluations - runs.recheck,
        leader_evaluations=runs.leader_evaluations - runs.leader_recheck,
        follower_evaluations=runs.follower_evaluations - runs.recheck + runs.leader_recheck,
    )


class Study:
    """`runs` has one row for each problem, variant and seed. Make one with `run_study`.

    For each row, `results` has the stored result's fields and `stored` the MLflow run. `grid` is
    the design, and `ledger` the study's own run.
    """

    def __init__(self, ledger: Ledger, grid: Grid) -> None:
        import pandas as pd

        self.name, self.grid, self.ledger = grid.name, grid.as_written(), ledger
        self.stored: list[StoredRun | None] = []
        self.results: list[dict[str, Any]] = []
        with tempfile.TemporaryDirectory() as scratch:
            rows = [
                self._row(cell, seed, ledger.runs.get(run_key(cell, seed)), Path(scratch))
                for cell, seed in grid.runs()
            ]
        self.runs: DataFrame = pd.DataFrame(rows).astype(dict.fromkeys(_NUMBERS, float))
        self._grade()
        self._grade_fronts()

    def _repr_html_(self) -> str:
        runs: Any = self.runs
        table = runs.groupby("variant", sort=False).agg(
            runs=("seed", "size"),
            verified=("success", "sum"),
            solved=("solved", "sum"),
            **{"median evaluations": ("evaluations", "median")},
        )
        return table.to_html(float_format="{:,.0f}".format)

    def evaluations(self, problem: str | None = None, variant: str | None = None) -> "DataFrame":
        """Give every evaluation of the runs, or of one problem's or one variant's."""
        return self._table("evaluations", problem, variant)

    def refits(self, problem: str | None = None, variant: str | None = None) -> "DataFrame":
        """Give every refit of the runs, or of one problem's or one variant's."""
        return self._table("refits", problem, variant)

    def guesses(self, problem: str | None = None, variant: str | None = None) -> "DataFrame":
        """Give every guess that could have replaced a solve, likewise."""
        return self._table("guesses", problem, variant)

    def _row(
        self, cell: Cell, seed: int, stored: StoredRun | None, scratch: Path
    ) -> dict[str, Any]:
        state = _STATES.get(stored.status, "missing") if stored else "missing"
        path = stored.fetch("result.json", scratch) if stored and state != "missing" else None
        result = read_json(path) if path and path.exists() else {}
        counts, raw = result.get("evaluations", {}), result.get("raw") or {}
        failures, front = result.get("failures", {}), result.get("front") or {}
        self.stored.append(stored)
        self.results.append(result)
        return {
            "problem": cell.problem,
            "variant": cell.variant,
            "seed": seed,
            **{name: level for name, level in cell.levels.items() if name != "variant"},
            "run_id": stored and stored.id,
            "oracle": cell.is_oracle,
            "state": state,
            "status": result.get("status"),
            "message": stored and stored.tags.get("mlflow.note.content"),
            "success": state == "finished" and result.get("success", False),
            "overturned": raw.get("overturned", False),
            **{f"{name}_points": front.get(name, math.nan) for name in ("overturned", "flattered")},
            **{name: result.get(name) for name in _FIELDS},
            "raw_leader_value": raw.get("leader_value"),
            "evaluations": counts["leader"] + counts["follower"] if counts else None,
            "leader_evaluations": counts.get("leader"),
            "follower_evaluations": counts.get("follower"),
            **{name: counts.get(name) for name in _COUNTS},
            **{name: counts.get(name, 0) for name in _RECHECKS},
            "departed": result.get("departed") is not None,
            "failed_evaluations": sum(failures.get(kind, 0) for kind in OF_EVALUATIONS),
            "part_failures": sum(failures.get(kind, 0) for kind in OF_PARTS),
        }

    def _grade(self) -> None:
        """Measure each verified answer against the known optimum, or else the study's best."""
        runs: Any = self.runs
        cells = {cell.problem: cell for cell in self.grid.cells}
        sign = runs.problem.map(
            {name: 1 if cell.sense == "min" else -1 for name, cell in cells.items()}
        )
        verified = (sign * runs.leader_value).where(runs.success)
        own, every = (
            each.groupby(runs.problem).transform("min")
            for each in (verified.mask(runs.oracle), verified)
        )
        found = sign * own.fillna(every)  # an oracle sets no mark for the others
        known = {
            level: runs.problem.map(
                {name: (c.optimum or {}).get(level) for name, c in cells.items()}
            )
            for level in ("leader", "follower")
        }
        runs["reference"] = known["leader"].astype(float).fillna(found)
        # A run from before F's scale was kept was judged as if that were 1.
        scales = runs.assign(scale=[each.get("leader_scale", 1.0) for each in self.results])
        typical = scales.scale.astype(float).where(runs.success).groupby(runs.problem)
        runs["scale"] = np.fmax(runs.reference.abs(), typical.transform("median"))
        runs["scale"] = runs.scale.where(runs.scale > 0, 1.0)
        runs["allowed_error"] = allowed = self._allowed(runs, sign)
        excess = sign * (runs.leader_value - runs.reference)
        best_f = known["follower"].astype(float)
        # An answer that beats the best known value by more than the tolerance has no error.
        runs["leader_error"] = excess.abs().mask(excess < -allowed, 0).where(runs.success, math.inf)
        runs["follower_error"] = (
            (runs.follower_value - best_f).abs().where(runs.success | best_f.isna(), math.inf)
        )
        runs["solved"] = runs.success & (excess <= allowed)

    def _allowed(self, runs: Any, sign: Any) -> Any:
        """Give the error that counts as solved. A run that stops at the optimum has its own."""
        allowed = self.grid.tolerance * runs.scale
        if self.grid.targets == "ignored":
            return allowed
        for k, (cell, _) in enumerate(self.grid.runs()):
            budget, reference = cell.config["budget"], runs.reference[k]
            if budget.get("target") is None or not cell.optimum:
                continue
            if (own := budget.get("target_tolerance")) is None:
                scale = np.fmax(abs(budget["target"]), self.results[k].get("leader_scale") or 0.0)
                own = (budget.get("relative_tolerance") or 0.0) * scale
            if own and np.isclose(budget["target"], reference, rtol=0, atol=own / 10):
                own += sign[k] * (budget["target"] - reference)
                allowed[k] = max(own, allowed[k]) if self.grid.targets == "count too" else own
        return allowed

    def _grade_fronts(self) -> None:
        """A front's error is its IGD+."""
        runs: Any = self.runs
        runs[list(OF_FRONTS)] = math.nan
        if found := fronts.indicators(runs, self.results, self.grid):
            rows = list(found)
            runs.loc[rows, list(OF_FRONTS)] = list(found.values())
            runs.loc[rows, ["reference", "follower_error"]] = math.nan
            runs.loc[rows, "scale"] = 1.0
            runs.loc[rows, "leader_error"] = runs.igd_plus[rows].where(runs.success[rows], math.inf)
            runs.loc[rows, "solved"] = runs.leader_error[rows] <= self.grid.front_tolerance

    def _table(self, name: str, problem: str | None, variant: str | None) -> "DataFrame":
        """A column may have labels in one problem, and numbers in another."""
        import pandas as pd

        frames = [each.to_pandas() for each in self._tables(name, problem, variant)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _tables(self, name: str, problem: str | None, variant: str | None) -> Iterator[Any]:
        import pyarrow as pa

        from .._tables import read_table

        labels = ["problem", "variant", "seed", "run_id"]
        for column, wanted in (("problem", problem), ("variant", variant)):
            if wanted is not None and wanted not in (names := self.runs[column].unique().tolist()):
                raise unknown(column, wanted, names)
        with tempfile.TemporaryDirectory() as scratch:
            for row, stored in zip(self.runs[labels].to_numpy().tolist(), self.stored, strict=True):
                if not stored or problem not in (None, row[0]) or variant not in (None, row[1]):
                    continue
                if (table := read_table(stored.fetch(name, Path(scratch)))) is not None:
                    for index, label in enumerate(labels):
                        table = table.add_column(index, label, pa.repeat(row[index], len(table)))
                    yield table
