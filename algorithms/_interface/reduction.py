"""Single-level problems in (x, y) that stand in for the bilevel one."""

from dataclasses import replace

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Task, Values, find_feasible
from .._replies.learner import Bands, Neighbourhood


def relaxed_problem(evaluator: Evaluator) -> Task:
    """Both levels' constraints, without the follower's optimality (Sinha et al., eq. 16–18)."""
    n = evaluator.x_box.size

    def evaluate(points: Array) -> Values:
        x, y = points[:, :n], points[:, n:]
        leader = evaluator.leader(x, y, "feasibility")
        return Values.joined(leader.objective, leader, evaluator.follower(x, y, "feasibility"))

    return Task(evaluate, evaluator.box)


def into_region(evaluator: Evaluator, x: Array, y: Array) -> tuple[Array, Array]:
    """Move a point until both levels' constraints hold (Bao et al. 2019, problem 9).

    Moving y alone comes first, since moving x would crowd a sample on a boundary.
    """
    task, start = relaxed_problem(evaluator), np.concatenate([x, y])
    point = find_feasible(replace(task, box=task.box.fixing(np.arange(len(x)), start)), start)
    z = (point if point.feasible else find_feasible(task, point.z)).z
    return z[: len(x)], z[len(x) :]


def predicted_problem(evaluator: Evaluator, near: Neighbourhood) -> Task:
    """The problem in x alone that ψ̂ leaves (Bao et al. 2019, eq. 4)."""

    def evaluate(x: Array) -> Values:
        y = np.array([near.reply(each) for each in x])
        leader = evaluator.leader(x, y, "reduced")
        follower = [evaluator.follower(x, y, "reduced")] if evaluator.constrained else []
        return Values.joined(leader.objective, leader, *follower)

    return Task(evaluate, evaluator.x_box)


def reduced_problem(evaluator: Evaluator, bands: Bands) -> tuple[Task, "_Limits"]:
    """The same, with y held within the learnt bands (eq. 12–15, and Bao et al. 2019, eq. 3)."""
    n = evaluator.x_box.size

    def evaluate(points: Array) -> Values:
        x, y = points[:, :n], points[:, n:]
        leader, follower = evaluator.leader(x, y, "reduced"), evaluator.follower(x, y, "reduced")
        limited = []
        if "phi" in bands:
            limited += [follower.objective[:, None]]
        if "psi" in bands:
            limited += [unit := evaluator.y_box.to_unit(y), -unit]
        return Values.joined(leader.objective, leader, follower, extra=np.hstack(limited))

    return Task(evaluate, evaluator.box), _Limits(evaluator, bands)


class _Limits:
    """The right-hand sides of f ≤ φ̂ + margin, y ≤ ψ̂ + margin and -y ≤ -ψ̂ + margin, negated."""

    def __init__(self, evaluator: Evaluator, bands: Bands) -> None:
        self._box, self._bands = evaluator.x_box, bands

    def values(self, z: Array) -> Array:
        x = self._box.to_unit(z[None, : self._box.size])
        return np.hstack(self._sides({name: band.at(x) for name, band in self._bands.items()}))[0]

    def jacobian(self, z: Array) -> Array:
        x = self._box.to_unit(z[: self._box.size])
        slopes = self._sides({name: band.gradient(x) for name, band in self._bands.items()})
        in_x = np.vstack(slopes) / self._box.unit
        return np.hstack([in_x, np.zeros((len(in_x), len(z) - len(x)))])

    @staticmethod
    def _sides(found: dict[str, tuple[Array, Array]]) -> list[Array]:
        sides = []
        for name, (mean, margin) in found.items():
            sides += [-mean - margin] if name == "phi" else [-mean - margin, mean - margin]
        return sides
