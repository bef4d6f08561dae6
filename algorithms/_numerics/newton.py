"""Local search by SQP with damped BFGS (Nocedal & Wright 2006, procedure 18.2).

It can start from the Hessian of an earlier search. SLSQP always starts from the identity, and so
spends most of a warm solve on what was known.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .box import Array
from .differences import FiniteDifferences, Place
from .line_search import INSIDE, Line
from .qp import convexified
from .steps import heads_for
from .task import Point, Task, follower_scale

_FLAT = 1e-13  # of the objective's scale: a step that promises less is rounding, or a tie
_STIFFEST = 1e30  # of the objective's variation: multipliers have run away, as at a cusp
_STEEP = 1e3  # a slope above this times the tolerance shows that a short step was the Hessian's
_STEEPEST = 0.03  # whatever the tolerance
_LAST = 10.0  # times the tolerance
_CRAWL = 4  # steps in a row of about that length, as towards a cusp
_TRIFLE = 1e-3  # of the gap to a better optimum
# These are shares of the box.
_LONG = 1e-4
_NEAR = 1e-2
_REMOTE = 0.2


@dataclass(frozen=True)
class Ending:
    """`converged` is false if the search broke down. `linear` says that no constraint bent.

    It was `direct` if its first step led from afar to a known optimum, as in a convex quadratic.
    """

    point: Point
    hessian: Array | None
    converged: bool
    linear: bool = False
    direct: bool = False


class Newton:
    """One search, which ends at a step below `tolerance`, as a share of the box."""

    def __init__(self, task: Task, tolerance: float, iterations: int) -> None:
        self._task, self._tolerance, self._iterations = task, tolerance, iterations
        self.hessian: Array | None = None  # the latest, should the task end the search

    def run(self, start: Array, hessian: Array | None, known: Sequence[Point] = ()) -> Ending:
        """It ends early if it heads for one of the `known` optima, or must lose to them."""
        differences, variation = FiniteDifferences(self._task, start), self._task.variation
        tolerance, slopes = self._tolerance, None
        if hessian is None:
            at = differences.start()
        else:
            at, slopes = differences.start_with_slopes(hessian)
        if at.point.violation == np.inf or not len(at.u):
            return Ending(at.point, None, converged=not len(at.u))
        reference = variation if variation < np.inf else max(1.0, abs(at.row[0]))
        fresh, penalty, linear, trusted = hessian is None, 0.0, True, False
        crawl, enough = 0, max(1e-3, min(0.1, 100 * tolerance))  # of a violation, to take off it
        if hessian is None:
            slopes, B = _measured(differences, at)
        else:
            slopes, B = differences.slopes(at, hessian) if slopes is None else slopes, hessian
        for steps in range(self._iterations):
            if not (np.isfinite(slopes).all() and B.max() < _STIFFEST * reference):
                break
            line, self.hessian = Line(differences, at, slopes, reference), B
            if not line.aim(B, penalty):
                break
            penalty, flat = line.penalty, _FLAT * follower_scale(at.row[0], variation)
            length, inside = np.abs(line.d).max(), line.is_inside(at)
            if same := self._destination(at, line, known):
                return Ending(same, None, converged=True, direct=steps == 0 and length > _REMOTE)
            if inside and trusted and length < _NEAR and _loses(at, line, known):
                return Ending(at.point, B, converged=True)
            short = length <= tolerance
            stuck = not inside and line.left > max((1 - enough) * line.excess(at.row), INSIDE)
            spent = stuck or (inside and line.gain <= flat)
            moved = None if spent else line.search(short, flat * inside)
            if line.barred:
                continue
            before, at, trusted = at, moved or at, not line.surprised
            slight = abs(at.row[0] - before.row[0]) <= 1e3 * flat
            tiny = np.abs(at.u - before.u).max() <= _LAST * tolerance
            crawl = crawl + 1 + slight if slight or tiny else 0
            if line.vague or (crawl >= _CRAWL and at.point.feasible):
                return Ending(at.point, B, converged=True)
            # After a true Newton step, what is left is of the order of its square.
            last = fresh and trusted and length <= _LAST * tolerance
            arrived = last or (short and not line.timid)
            if moved and not (arrived and line.is_inside(at)):
                older, step = slopes, at.u - before.u
                # After a long step that the model got wrong, the curvature is not what it was.
                fresh = line.surprised and length > _LONG and differences.sparse
                if fresh:
                    slopes, B = _measured(differences, at, line.multipliers)
                else:
                    slopes = differences.slopes(at, B)
                change = slopes - older
                linear &= bool((np.abs(change[1:]) <= 1e-5 * line.norms[:, None]).all())
                B = B if fresh else _updated(B, step, change[0] + line.multipliers @ change[1:])
                continue
            # Too large a Hessian would end the search just as well, so a slope is looked into.
            level = np.abs(B @ line.d).max() <= min(_STEEP * tolerance, _STEEPEST) * reference
            if stuck or fresh or (level and (short or line.gain <= flat)):
                sound = stuck or (at.point.feasible and (arrived or line.gain <= 1e4 * flat))
                differences.barriers.acquit(at.u)
                return Ending(at.point, B, sound, linear)
            (slopes, B), fresh = _measured(differences, at, line.multipliers), True
        return Ending(at.point, None, converged=False)

    def _destination(self, at: Place, line: Line, known: Sequence[Point]) -> Point | None:
        """Give the known optimum that a step aims at, unless it may get lower than that."""
        for each in known:
            way = self._task.box.to_free(each.z) - at.u
            is_above = at.row[0] > each.objective or not at.point.feasible
            if is_above and heads_for(way, line.d) and not line.left:
                return each
        return None


def _loses(at: Place, line: Line, known: Sequence[Point]) -> bool:
    """Tell whether all that is left to gain is a trifle beside the gap to a better optimum."""
    return any(line.gain < _TRIFLE * (at.row[0] - each.objective) for each in known)


def _measured(
    differences: FiniteDifferences, at: Place, multipliers: Array | None = None
) -> tuple[Array, Array]:
    """Give the slopes, and the Lagrangian's Hessian with its negative curvature turned over."""
    slopes, curvatures = differences.measure(at)
    B = curvatures[0]
    if multipliers is not None and len(multipliers):
        B = B + curvatures[1:].T @ multipliers[: len(curvatures) - 1]
    return slopes, convexified(B)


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
