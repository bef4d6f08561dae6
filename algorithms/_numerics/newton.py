"""Local search by quasi-Newton SQP, which can start from the Hessian of an earlier search.

SLSQP always starts from the identity, and so spends most of a warm solve on what was known.
"""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .differences import FiniteDifferences, Place
from .programme import excess, row_norms
from .qp import FAR, solve_qp
from .task import Point, Task, follower_scale

_FLAT = 1e-13  # of the objective's scale: a step that promises less is rounding, or a tie
_INSIDE = 1e-11  # of the box: a constraint that is broken by less holds as well as it can
_SOFTEST = 1e-4  # of each slope: the least curvature, so that a linear objective has a step
_STIFFEST = 1e30  # of the objective's variation: multipliers have run away, as at a cusp
_ELASTIC = 1e3  # the weight of a violation where the tangents of the constraints leave no point
_STEEP = 1e3  # a slope above this times the tolerance shows that a short step was the Hessian's
_LONG = 1e-4  # of the box
_SURPRISE = 0.02  # a right Hessian gains half of what the slope promises, to within this
_TRIES = 8  # along a line, to find a gain and again to improve it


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
            line = _Line(differences, at, slopes)
            if not line.aim(B, reference, penalty):
                break
            penalty, flat = line.penalty, _FLAT * follower_scale(at.row[0], variation)
            short, inside = np.abs(line.d).max() <= self._tolerance, line.is_inside(at)
            stuck = not inside and line.left > max(0.999 * line.excess(at.row), _INSIDE)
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


class _Line:
    """One step d, judged by the objective plus a `penalty` for the largest scaled violation."""

    def __init__(self, differences: FiniteDifferences, at: Place, slopes: Array) -> None:
        self._differences, self._at, self._slopes = differences, at, slopes
        self.norms = row_norms(slopes[1:])
        self._equal = np.arange(len(self.norms)) < differences.equalities

    def excess(self, row: Array) -> float:
        return excess(row[1:] / self.norms, self._differences.equalities) if len(row) > 1 else 0.0

    def is_inside(self, at: Place) -> bool:
        return at.point.feasible and self.excess(at.row) <= _INSIDE

    def aim(self, B: Array, reference: float, penalty: float) -> bool:
        """Set d, its `multipliers`, the violation that it should have `left`, and its `gain`."""
        u, slope, equal = self._at.u, self._slopes[0], self._equal
        m, steepest = len(u), np.abs(slope).max()
        size = max(steepest, B.max()) or 1.0
        H, c = (B + np.diag(_SOFTEST * np.abs(slope) + 1e-10 * size)) / size, slope / size
        A, upper = self._slopes[1:] / self.norms[:, None], -self._at.row[1:] / self.norms
        limits = np.concatenate([-u, np.where(equal, upper, -FAR)]), np.concatenate([1 - u, upper])
        if found := solve_qp(H, c, A, *limits, definite=True):
            self.d, duals, self.left = found[0], found[1][m:], 0.0
        else:  # one more variable, the violation
            rows = np.column_stack([np.vstack([A, -A[equal]]), -np.ones(len(A) + equal.sum())])
            H = np.pad(H, (0, 1)) + 1e-2 * np.eye(m + 1)
            c = np.r_[c, _ELASTIC * max(steepest, reference) / size]
            lower = np.r_[-u, 0.0, np.full(len(rows), -FAR)]
            limits = lower, np.r_[1 - u, FAR, upper, -upper[equal]]
            if (found := solve_qp(H, c, rows, *limits, definite=True)) is None:
                return False
            self.d, self.left = found[0][:m], found[0][m]
            duals, opposite = np.split(found[1][m + 1 :], [len(A)])
            duals[equal] -= opposite
        self.multipliers = duals * size / self.norms
        self.penalty = max(
            2 * size * np.abs(duals).sum(), penalty / 2, 1e-6 * steepest, np.finfo(float).tiny
        )
        self.gain = self.penalty * (self.excess(self._at.row) - self.left) - slope @ self.d
        return True

    def search(self, once: bool) -> Place | None:
        """Find a better point along d, backing off by interpolation."""
        length, ceiling = 1.0, np.inf
        for _ in range(1 if once else _TRIES):
            got, found = self._try(self._at.u + length * self.d)
            self.surprised = length < 1 or abs(got / (self.gain or 1.0) - 0.5) > _SURPRISE
            outside = got > -np.inf and self.excess(found.row) > _INSIDE
            if got > 1e-4 * length * self.gain:
                return found if once or outside else self._refined(found, got, length, ceiling)
            if length == 1 and outside and (corrected := self._corrected(found)):
                return corrected
            share = got / (length * self.gain) if self.gain > 0 else -np.inf
            ceiling, length = length, length * float(np.clip(0.5 / (1 - share), 0.1, 0.5))
        return None

    def _refined(self, found: Place, got: float, length: float, ceiling: float) -> Place:
        """A point costs 1 and a slope m + 1, so the line is searched fairly well."""
        held, rate = self.excess(self._at.row + 1.01 * self._slopes @ self.d) > _INSIDE, self.gain
        for _ in range(_TRIES if rate > 0 else 0):
            if 0.3 <= (share := got / (length * rate)) <= 0.6:  # about a parabola's half
                break
            longer = min(3 * length, (length + ceiling) / 2)
            new = longer if share > 0.6 else length * 0.5 / (1 - share)
            u = np.clip(self._at.u + new * self.d, 0.0, 1.0)
            if np.array_equal(u, found.u) or (new > 1 and held):
                break
            more, further = self._try(u)
            if more <= got:
                break
            rate = more / new if new > max(length, 1) else rate  # go on for as long as it gains
            got, found, length = more, further, new
        return found

    def _corrected(self, found: Place) -> Place | None:
        """Make a second-order correction, since a curved constraint can spoil a step (Maratos)."""
        tight = (found.row[1:] > 0) | self._equal
        back = np.linalg.lstsq(self._slopes[1:][tight], -found.row[1:][tight])[0]
        if np.abs(back).max() >= np.abs(self.d).max():
            return None
        got, corrected = self._try(found.u + back)
        return corrected if got > 1e-4 * self.gain else None

    def _try(self, u: Array) -> tuple[float, Place]:
        found, row = self._differences.at(u), self._at.row
        if found.point.violation == np.inf:
            return -np.inf, found
        dearer = self.excess(found.row) - self.excess(row)
        return row[0] - found.row[0] - self.penalty * dearer, found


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
