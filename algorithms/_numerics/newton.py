"""Local search by quasi-Newton SQP, which can start from the Hessian of an earlier search.

SLSQP always starts from the identity, and so spends most of a warm solve on what was known.
"""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .differences import FiniteDifferences, Place
from .line_search import INSIDE, Line
from .task import Point, Task, follower_scale

_FLAT = 1e-13  # of the objective's scale: a step that promises less is rounding, or a tie
_STIFFEST = 1e30  # of the objective's variation: multipliers have run away, as at a cusp
_STEEP = 1e3  # a slope above this times the tolerance shows that a short step was the Hessian's
_LONG = 1e-4  # of the box


@dataclass(frozen=True)
class Ending:
    """`converged` is false if the search broke down. `linear` says that no constraint bent."""

    point: Point
    hessian: Array | None
    converged: bool
    linear: bool = False


class Newton:
    """One search, which ends at a step below `tolerance`, as a share of the box."""

    def __init__(self, task: Task, tolerance: float, iterations: int) -> None:
        self._task, self._tolerance, self._iterations = task, tolerance, iterations

    def run(self, start: Array, hessian: Array | None) -> Ending:
        differences, variation = FiniteDifferences(self._task, start), self._task.variation
        at = differences.start()
        if at.point.violation == np.inf or not len(at.u):
            return Ending(at.point, None, converged=not len(at.u))
        reference = variation if variation < np.inf else max(1.0, abs(at.row[0]))
        fresh, penalty, linear = hessian is None, 0.0, True
        slopes, B = (
            _measured(differences, at) if hessian is None else (differences.slopes(at), hessian)
        )
        for _ in range(self._iterations):
            if not (np.isfinite(slopes).all() and B.max() < _STIFFEST * reference):
                break
            line = Line(differences, at, slopes)
            if not line.aim(B, reference, penalty):
                break
            penalty, flat = line.penalty, _FLAT * follower_scale(at.row[0], variation)
            short, inside = np.abs(line.d).max() <= self._tolerance, line.is_inside(at)
            stuck = not inside and line.left > max(0.999 * line.excess(at.row), INSIDE)
            moved = None if stuck or (inside and line.gain <= flat) else line.search(short)
            before, at = at, moved or at
            if moved and not (short and line.is_inside(at)):
                older, fresh, step = slopes, False, at.u - before.u
                # After a long step that the model got wrong, the curvature is not what it was.
                if again := line.surprised and np.abs(step).max() > _LONG and differences.sparse:
                    slopes, B = _measured(differences, at, line.multipliers)
                else:
                    slopes = differences.slopes(at)
                change = slopes - older
                linear &= bool((np.abs(change[1:]) <= 1e-5 * line.norms[:, None]).all())
                B = B if again else _updated(B, step, change[0] + line.multipliers @ change[1:])
                continue
            # Too large a Hessian would end the search just as well, so a slope is looked into.
            level = np.abs(B @ line.d).max() <= _STEEP * self._tolerance * reference
            if stuck or fresh or (level and (short or line.gain <= flat)):
                sound = stuck or (at.point.feasible and (short or line.gain <= 1e4 * flat))
                return Ending(at.point, B, sound, linear)
            (slopes, B), fresh = _measured(differences, at, line.multipliers), True
        return Ending(at.point, None, converged=False)


def _measured(
    differences: FiniteDifferences, at: Place, multipliers: Array | None = None
) -> tuple[Array, Array]:
    """Give the slopes, and the Lagrangian's Hessian with its negative curvature turned over."""
    slopes, curvatures = differences.measure(at)
    B = curvatures[0]
    if multipliers is not None:
        B = B + np.tensordot(multipliers, curvatures[1:], 1)
    scales = np.sqrt(np.abs(B).max(axis=1))
    scales = np.outer(*[np.where(scales > 0, scales, 1.0)] * 2)
    values, vectors = np.linalg.eigh(B / scales)
    return slopes, (vectors * np.abs(values)) @ vectors.T * scales


def _updated(B: Array, step: Array, change: Array) -> Array:
    """BFGS with Powell's damping, which keeps the Hessian semidefinite."""
    pushed = B @ step
    old, new = step @ pushed, step @ change
    if not np.isfinite(new) or np.abs(step).max() < 1e-7:  # the differences' error would swamp it
        return B
    if new < 0.2 * old:
        share = 0.8 * old / (old - new)
        change, new = share * change + (1 - share) * pushed, 0.2 * old
    if new <= 1e-6 * np.linalg.norm(step) * np.linalg.norm(change) or new <= 0:
        return B
    B = B + np.outer(change, change / new)
    return B - np.outer(pushed, pushed / old) if old > 1e-12 * new else B
