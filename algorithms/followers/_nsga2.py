"""A follower that has several objectives, whose whole front is evolved at each x."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from .._interface import Checked, Count
from .._numerics import FEASIBLE, Array, Point, Task, Values
from .._numerics.evolutionary.nsga2 import children, survivors
from .._numerics.minimax_model import Achievement, between


@dataclass(frozen=True)
class NSGA2Follower(Checked):
    """NSGA-II (Deb, Pratap, Agarwal & Meyarivan 2002), from the start and random points.

    It keeps the last x's front, and each trade-off at that x picks one of its points.
    """

    honours: ClassVar = ("integer", "pareto")
    several_objectives: ClassVar[bool] = True

    population: Annotated[int, Field(ge=4, le=5000)] = 40
    max_iterations: Count = 50

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        from moocore import is_nondominated

        assert task.place is not None
        if task.memory.get("place") != task.place.tobytes():
            task.memory.update(front=self._evolve(task, start, rng), place=task.place.tobytes())
        ys, values = task.memory["front"]
        if not len(rows := np.flatnonzero(values.violation <= FEASIBLE)):
            return values.point(ys, 0)
        f = values.objectives[rows := rows[is_nondominated(values.objectives[rows])]]
        least = np.maximum(1e-12 * np.abs(f).max(axis=0), 1e-300)
        if task.trade_off is not None:
            aim = between(f[f.argmin(axis=0)], task.trade_off, least)
            return values.point(ys, rows[aim(f).argmin()])
        own = task.at(ys[0] if start is None else start)
        if own.objectives is None or not own.feasible:
            return values.point(ys, 0)
        aim = Achievement(own.objectives, np.maximum(np.ptp(f, axis=0), least))
        return values.point(ys, rows[aim(f).argmin()]) if aim(f).min() < 0 else own

    def _evolve(
        self, task: Task, start: Array | None, rng: np.random.Generator
    ) -> tuple[Array, Values]:
        box = task.box
        ys = box.sample(rng, self.population)
        ys[0] = ys[0] if start is None else box.clip(start)
        values = task.evaluate(ys)
        for generation in range(self.max_iterations):
            if generation:
                young = box.clip(children(box, ys, rng))
                ys, values = np.vstack([ys, young]), Values.stacked([values, task.evaluate(young)])
            best = survivors(values.objectives, values.violation, self.population)
            ys, values = ys[best], values.rows(best.tolist())
        return ys, values
