"""A study's surrogates on one test set for each of its problems."""

import json
from typing import Any

from ...conf._compose import Config
from ...conf._secrets import as_written
from .._accuracy.compare import Design, measure
from .._files import json_text
from .._tracking import Tracking
from .grid import Cell, Grid
from .ledger import Ledger, digest


def _learns(cell: Cell) -> bool:
    """An oracle has nothing to learn."""
    return cell.config["choices"]["mapping"] != "none" and not cell.is_oracle


def _surrogates(cells: list[Cell]) -> dict[str, Config]:
    """Name each distinct surrogate by its group, with the settings that tell it from its kin."""
    kin: dict[str, list[Config]] = {}
    for config in (as_written(e.config) for e in cells if _learns(e)):
        nodes = kin.setdefault(config["choices"]["surrogate"], [])
        nodes += [config["surrogate"]] * (config["surrogate"] not in nodes)
    return {
        " ".join(
            [name, *(f"{k}={v}" for k, v in node.items() if any(e.get(k) != v for e in nodes))]
        ): node
        for name, nodes in kin.items()
        for node in nodes
    }


def surrogate_label(grid: Grid, cell: Cell) -> str | None:
    """Give the name under which a cell's surrogate is scored."""
    named = _surrogates([each for each in grid.cells if each.problem == cell.problem])
    own = as_written(cell.config)["surrogate"]
    return next((name for name, node in named.items() if node == own), None)


def _by_problem(grid: Grid) -> dict[str, list[Cell]]:
    found: dict[str, list[Cell]] = {}
    for cell in grid.cells if grid.accuracy else ():
        found.setdefault(cell.problem, []).append(cell)
    return found


def accuracy_files(grid: Grid) -> dict[str, str]:
    """Name each problem's file of scores by all that they depend on."""

    def key(cells: list[Cell]) -> Any:
        return [
            grid.accuracy,
            as_written(cells[0].config)["problem"],
            _surrogates(cells),
            sorted({e.sources for e in cells}),
        ]

    return {
        name: f"accuracy-{digest(json.dumps(key(cells)))}.json"
        for name, cells in _by_problem(grid).items()
    }


def complete_accuracy(grid: Grid, ledger: Ledger, tracking: Tracking) -> None:
    files = accuracy_files(grid)
    for name, cells in _by_problem(grid).items():
        if not ledger.read(files[name]):
            plans = {surrogate_label(grid, cell): cell for cell in cells if _learns(cell)}
            made = {str(label): grid.plan(c, 0).parts.surrogate for label, c in plans.items()}
            problem, design = grid.plan(cells[0], 0).problem, Design(**grid.accuracy)
            ledger.write(files[name], json_text(measure(problem, made, design, tracking)))
