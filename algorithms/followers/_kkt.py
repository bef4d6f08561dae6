"""The follower by its smoothed KKT conditions (Li et al. 2016, equations 4–6)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._interface import Checked, Count, Positive
from .._numerics import FEASIBLE, Array, LocalSolver, Point, Task, Tasks, best_of, excess, row_norms
from .._numerics.derivatives import Derivatives, differentiate
from ._smoothed import Programmes, solve_smoothed

_REMEMBERED = 600  # solves, from the nearest of which the next one starts
_CONCAVE = 1e-5  # of the objective's size: a more negative curvature is not a difference's error
_ACTIVE = 1e-6  # a slack below this, with a multiplier above it, pins its direction
_GAIN = 1e-11  # of the objective's size: the precision of the smoothed system's solution
_NUDGE = 1e-2  # of the box: the step off a saddle


@dataclass(frozen=True)
class KKTFollower(Checked):
    """Newton's method on the Chen–Mangasarian system, with μ = `smoothing`.

    It starts from the mapping's guess, or else from the reply and multipliers at the nearest
    recent x, and stops at a step below `tolerance`, as a share of the box. Derivatives are finite
    differences, or come from the level's `gradient`. If the point is no minimum by the
    second-order test, or Newton's method fails, SQP takes over, as the tally `fallback` counts.
    """

    honours: ClassVar = ("gradient",)

    smoothing: Positive = 1e-4
    tolerance: Positive = 1e-6
    max_iterations: Count = 20

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        return self.solve_batch(Tasks.of(task), [start], rng)[0]

    def solve_batch(
        self, tasks: Tasks, starts: list[Array | None], rng: np.random.Generator
    ) -> list[Point]:
        first, box = tasks.each[0], tasks.each[0].box
        if not len(box.free):
            return [task.at(box.low) for task in tasks.each]
        places = np.array([task.place for task in tasks.each])
        u, gamma = rng.random((len(starts), len(box.free))), None
        if known := first.memory.get("solves"):
            nearest = (places @ known[0].T * 2 - (known[0] ** 2).sum(axis=1)).argmax(axis=1)
            u, gamma = known[1][nearest], known[2][nearest]
        for row, start in enumerate(starts):
            if start is not None:
                u[row] = box.to_free(box.clip(start))
        found, gamma = self._newton(tasks, u, gamma)
        if good := [row for row, point in found.items() if point.feasible]:
            new = places[good], u[good], gamma[good]
            pairs = zip(known, new, strict=True) if known else ((each,) for each in new)
            first.memory["solves"] = [np.concatenate(pair)[-_REMEMBERED:] for pair in pairs]
        for row, task in enumerate(tasks.each):
            task.note("fallback", row not in found)
            if row not in found:
                found[row] = _descend(task, box.from_free(u[row]), rng)
        return [found[row] for row in range(len(starts))]

    def _newton(
        self, tasks: Tasks, u: Array, gamma: Array | None
    ) -> tuple[dict[int, Point], Array]:
        """Move each row of u, and give the replies of those that converged."""
        found, which, older, last = {}, np.arange(len(u)), None, np.full(len(u), np.inf)
        for _ in range(self.max_iterations):
            at, failed = differentiate(tasks, which, u[which], older)
            if gamma is None or gamma.shape[1] != at.values.shape[1] - 1 + 2 * u.shape[1]:
                gamma = np.zeros((len(u), at.values.shape[1] - 1 + 2 * u.shape[1]))
            local = _Local(at, u[which], gamma[which])
            mu = self.smoothing / np.sqrt(np.maximum(local.size, 1.0))
            step, found_gamma, solved, empty = solve_smoothed(local.model, local.gamma, mu)
            solved &= ~failed
            gamma[which[solved]] = (found_gamma * local.size[:, None] / local.norms)[solved]
            length, violation = np.abs(step).max(axis=1), excess(at.values[:, 1:], at.equalities)
            ended = solved & (length < self.tolerance) & (violation <= FEASIBLE)
            # At a vertex even a short step gains in proportion to its length.
            gain = np.abs((local.model.c * step).sum(axis=1))
            ended &= gain <= 2 * gamma.shape[1] * mu**2 + _GAIN
            saddle, escape = local.saddles(found_gamma, ended)
            # Only convex constraints are as empty as their tangents.
            replyless = empty & ~failed & (violation > FEASIBLE) & local.convex(found_gamma, empty)
            for row in np.flatnonzero((ended & ~saddle) | replyless).tolist():
                y = tasks.each[0].box.from_free(u[which[row]])
                found[int(which[row])] = Point(y, float(at.values[row, 0]), float(violation[row]))
            going = solved & ~ended
            u[which] = np.clip(u[which] + step * going[:, None] + _NUDGE * escape, 0.0, 1.0)
            if not going.any():
                break
            fast = (length <= 0.1 * last)[going].all()
            which, last, older = which[going], length[going], at.curvatures[going] if fast else None
        assert gamma is not None
        return found, gamma


class _Local:
    """Each task's quadratic programme at u, scaled to size 1, with the bounds as its last rows."""

    def __init__(self, at: Derivatives, u: Array, gamma: Array) -> None:
        (count, m), own = u.shape, at.values.shape[1] - 1
        sides = np.broadcast_to(np.vstack([np.eye(m), -np.eye(m)]), (count, 2 * m, m))
        A = np.concatenate([at.slopes[:, 1:], sides], 1)
        b = np.hstack([at.values[:, 1:], u - 1, -u])
        bent = np.einsum("tq,tqij->tij", gamma[:, :own], at.curvatures[:, 1:])
        hessian = at.curvatures[:, 0] + bent
        size = np.maximum(np.abs(hessian).max(axis=(1, 2)), np.abs(at.slopes[:, 0]).max(axis=1))
        self.size, self.norms = np.where(size > 0, size, 1.0), row_norms(A)
        self.gamma = gamma * self.norms / self.size[:, None]
        self._at, self._hessian = at, hessian / self.size[:, None, None]
        self._concave = np.linalg.eigvalsh(self._hessian)[:, 0] < -_CONCAVE
        # Newton's step would head for a maximum as readily, so negative curvature is left out.
        H = self._hessian.copy()
        values, vectors = np.linalg.eigh(H[self._concave])
        H[self._concave] = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT
        rows = A / self.norms[..., None], b / self.norms
        self.model = Programmes(H, at.slopes[:, 0] / self.size[:, None], *rows, at.equalities)

    def saddles(self, gamma: Array, ended: np.ndarray) -> tuple[np.ndarray, Array]:
        """Find the KKT points at which f bends down along the active set, and a way down."""
        model, tested = self.model, ended & self._concave
        saddle, escape = np.zeros(len(ended), bool), np.zeros(model.c.shape)
        pinned = (model.b > -_ACTIVE) & (gamma > np.maximum(_ACTIVE, -100 * model.b))
        pinned[:, : model.equalities] = True
        A = (model.A * pinned[..., None])[tested]
        values, vectors = np.linalg.eigh(self._hessian[tested] + A.mT @ A / _ACTIVE)
        saddle[tested] = values[:, 0] < -_CONCAVE
        escape[tested] = vectors[..., 0] * saddle[tested, None]
        m = model.c.shape[1]
        inward = (escape * (model.b[:, -2 * m : -m] + 0.5)).sum(axis=1) <= 0  # b is u − 1 there
        return saddle, np.where(inward[:, None], escape, -escape)

    def convex(self, gamma: Array, tested: np.ndarray) -> np.ndarray:
        """Tell where the constraints, mixed by these multipliers, do not bend down."""
        curvatures = self._at.curvatures[tested, 1:]
        mix = (gamma / self.norms)[tested, : curvatures.shape[1]]
        least = np.linalg.eigvalsh(np.einsum("tq,tqij->tij", mix, curvatures))[:, 0]
        convex = tested.copy()
        convex[tested] = least >= -_CONCAVE * np.abs(gamma[tested]).sum(axis=1)
        return convex


def _descend(task: Task, start: Array, rng: np.random.Generator) -> Point:
    best = LocalSolver(step=0.1)(task, start)
    if not best.feasible:
        best = best_of([best, LocalSolver()(task, task.box.sample(rng, 1)[0])])
    return best
