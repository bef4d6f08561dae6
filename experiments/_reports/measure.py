"""What a report ranks runs by."""

from dataclasses import dataclass

from .._studies.grid import Grid
from .statistics import PENALTY, Frame, costs, errors

_LIMITS = ("evaluations", "follower_solves", "seconds")


@dataclass(frozen=True)
class Measure:
    """`name` is cost or error, `reason` why this study has it, and `meaning` its definition."""

    name: str
    reason: str
    meaning: str

    def of(self, runs: Frame, grid: Grid) -> Frame:
        return (
            costs(runs, grid.cost)
            if self.name == "cost"
            else errors(runs, grid.tolerance, grid.front_tolerance)
        )


def measure_for(grid: Grid) -> Measure:
    """Under a budget a run spends about that, so its evaluations would rank by chance."""
    budgets = [cell.config["budget"] for cell in grid.cells]
    if grid.measure != "auto":
        name, reason = grid.measure, "the study asks for that"
    elif any(each.get("target") is not None for each in budgets):
        name, reason = "cost", "they stop at a target"
    elif all(any(each.get(key) for key in _LIMITS) for each in budgets):
        name, reason = "error", "they have a fixed budget and no target"
    else:
        name, reason = "cost", "they decide for themselves when to stop"
    unit = grid.cost.replace("_", " ")
    meanings = {
        "cost": f"A run's cost is its {unit} if it was solved, and otherwise "
        f"{PENALTY} times the most that any run took on its problem.",
        "error": "A run's error is that of its verified answer, relative to F's scale, from the "
        "optimum or else from this study's best, and a front's is its IGD+. Errors within the "
        f"tolerance tie. Without a verified answer it is {PENALTY} times the largest on its "
        "problem, and at least 1.",
    }
    return Measure(name, reason, meanings[name])
