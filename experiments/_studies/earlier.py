"""Whether the runs that a study already has may stand beside those that it is about to make."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...algorithms import EvaluationError
from ...algorithms._run.plan import Plan
from ...algorithms._run.staleness import change_since
from ...conf._checks import InputError
from ...conf._compose import Config
from ...conf._secrets import as_written, leaves
from .._environment import VERSION
from .._files import read_json
from .._stored import StoredRun
from .grid import Cell, Grid, run_key
from .ledger import Ledger

_REMEDY = "give the study a new name, as with name=NEW. `phipsi report` still reports the old runs"

_logger = logging.getLogger("phipsi")


def with_earlier_versions(grid: Grid, ledger: Ledger) -> Grid:
    """Let a variant keep the runs of another version, provided that it needs no new one."""
    stored = {(each.problem, each.variant): each for each in ledger.cells()}
    keys, versions = {}, {}
    for cell in grid.cells:
        old = stored.get((cell.problem, cell.variant))
        runs = _finished(grid, ledger, replace(cell, key=old.key)) if old else []
        version = runs[0].tags.get(VERSION, "unknown") if runs else __version__
        if old and version != __version__ and _is_same(old, cell):
            keys[cell.key], versions[cell.variant] = old.key, version
    kept = replace(
        grid,
        cells=[replace(each, key=keys.get(each.key, each.key)) for each in grid.cells],
        objects={keys.get(key, key): own for key, own in grid.objects.items()},
    )
    for cell, seed in kept.runs():
        is_old = cell.key in keys.values() and ledger.is_finished(run_key(cell, seed))
        if cell.variant in versions and not is_old:
            raise InputError(
                f"The variant {cell.variant!r} has runs of phipsi {versions[cell.variant]}, and "
                f"would get new ones from {__version__}, which are not alike. Use that version, "
                f"or {_REMEDY}."
            )
    return kept


def _finished(grid: Grid, ledger: Ledger, cell: Cell) -> list[StoredRun]:
    keys = (run_key(cell, seed) for seed in grid.seeds)
    return [ledger.runs[key] for key in keys if ledger.is_finished(key)]


def _is_same(old: Cell, new: Cell) -> bool:
    """Compare the settings that both versions have. The problem's file may have moved."""
    then, now = (_settings(each.config) for each in (old, new))
    return old.sources == new.sources and all(then[k] == now[k] for k in then.keys() & now.keys())


def _settings(config: Config) -> dict[str, Any]:
    found = {k: v for k, v in leaves(as_written(config)) if not k.startswith("choices.")}
    found.pop("problem.path", None)
    if found.get("budget.target") is None:
        found.pop("budget.target_tolerance", None)
    return found


def check_unchanged(grid: Grid, ledger: Ledger, *, runs_here: bool) -> None:
    """Evaluate a few points of each problem's oldest and newest run again, and refuse a change."""
    by_problem: dict[str, list[tuple[StoredRun, Cell]]] = {}
    for cell in grid.cells:
        runs = [(each, cell) for each in _finished(grid, ledger, cell)]
        by_problem.setdefault(cell.problem, []).extend(runs)
    for problem, runs in by_problem.items():
        runs.sort(key=lambda each: each[0].run.info.start_time)
        for stored, cell in runs[:1] + runs[1:][-1:]:
            check_current(problem, stored, grid.plan(cell, 0), _REMEDY, runs_here=runs_here)


def check_current(
    problem: str, stored: StoredRun, plan: Plan, remedy: str, *, runs_here: bool = True
) -> None:
    """A simulator may work only on a cluster's nodes, so its failure elsewhere shows no change."""
    try:
        change = _change(stored, plan)
    except (EvaluationError, InputError) as error:
        change = f"a logged point can no longer be evaluated ({error!s:.200})" * runs_here
        if not runs_here:
            _logger.warning(f"{problem!r} fails on this machine, so its runs are kept unchecked.")
    if change:
        raise InputError(
            f"The problem {problem!r} has changed since the run {stored.id}: {change}. "
            f"Restore its data, or {remedy}."
        )


def _change(stored: StoredRun, plan: Plan) -> str:
    from .._replay import StoredLog

    with tempfile.TemporaryDirectory() as scratch:
        folder = stored.fetch("evaluations", Path(scratch)).parent
        log = StoredLog(folder, plan.problem, leader_only=stored.evaluations() == "leader")
        result = stored.fetch("result.json", Path(scratch))
        return change_since(plan, log, read_json(result) if result.exists() else {})
