"""What a report ranks runs by: their expected running time, or their error."""

from dataclasses import dataclass
from typing import ClassVar

from .._studies.grid import Grid
from . import running_time
from .statistics import PENALTY, Frame, Paired, by_unit, errors, paired

_LIMITS = ("evaluations", "follower_solves", "seconds")
_LEAST = 1e-3  # of any cost, so that a ratio of two is defined


@dataclass(frozen=True)
class Error:
    """`reason` says why this study has it. A `table` has a `cost` and `solved` for each arm."""

    name: ClassVar = "error"
    unit: ClassVar = "error"
    pooled: ClassVar = "its geometric mean over the seeds"
    interval: ClassVar = "t"

    reason: str = ""

    @property
    def meaning(self) -> str:
        return (
            "A run's error is that of its verified answer, relative to F's scale, from the "
            "optimum or else from this study's best, and a front's is its IGD+. Errors within the "
            f"tolerance tie. Without a verified answer it is {PENALTY} times the largest on its "
            "problem, and at least 1."
        )

    def of(self, runs: Frame, grid: Grid) -> Frame:
        return errors(runs, grid.tolerance, grid.front_tolerance)

    def by_unit(self, table: Frame, arms: list[str]) -> Frame:
        return by_unit(table["cost"][arms])

    def compare(self, table: Frame, arm: str, baseline: str) -> Paired:
        return paired(*self.by_unit(table, [arm, baseline]).to_numpy().T)


@dataclass(frozen=True)
class Cost:
    """Likewise. `column` is that of the runs which is their cost."""

    name: ClassVar = "cost"
    pooled: ClassVar = "its expected running time"
    interval: ClassVar = "bootstrap"

    reason: str = ""
    column: str = "evaluations"

    @property
    def unit(self) -> str:
        return self.column.replace("_", " ")

    @property
    def meaning(self) -> str:
        return (
            f"Cost is the expected running time: the {self.unit} of all of a "
            "variant's runs on a problem, over the number that were solved. It is infinite if none "
            "was."
        )

    def of(self, runs: Frame, grid: Grid | None = None) -> Frame:
        """A run that died before it could count is taken to have spent as much as its peers."""
        own = runs[self.column]
        usual = own.groupby([runs.problem, runs.variant]).transform("mean")
        return own.fillna(usual).fillna(0).clip(lower=_LEAST)

    def by_unit(self, table: Frame, arms: list[str]) -> Frame:
        return running_time.by_unit(table["cost"][arms], table["solved"][arms])

    def compare(self, table: Frame, arm: str, baseline: str) -> Paired:
        return running_time.compared(*(table[e][[arm, baseline]] for e in ("cost", "solved")))


Measure = Error | Cost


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
    return Cost(reason, grid.cost) if name == "cost" else Error(reason)
