"""One step of SQP: its direction, and the search along that."""

import numpy as np

from .box import Array
from .differences import FiniteDifferences, Place
from .programme import excess, row_norms
from .qp import FAR, solve_qp

INSIDE = 1e-11  # of the box: a constraint that is broken by less holds as well as it can

_SOFTEST = 1e-4  # of each slope: the least curvature, so that a linear objective has a step
_ELASTIC = 1e3  # the weight of a violation where the tangents of the constraints leave no point
_SURPRISE = 0.02  # a right Hessian gains half of what the slope promises, to within this
_TRIES = 8  # along a line, to find a gain and again to improve it


class Line:
    """One step d, judged by the objective plus a `penalty` for the largest scaled violation."""

    def __init__(self, differences: FiniteDifferences, at: Place, slopes: Array) -> None:
        self._differences, self._at, self._slopes = differences, at, slopes
        self.norms = row_norms(slopes[1:])
        self._equal = np.arange(len(self.norms)) < differences.equalities

    def excess(self, row: Array) -> float:
        return excess(row[1:] / self.norms, self._differences.equalities) if len(row) > 1 else 0.0

    def is_inside(self, at: Place) -> bool:
        return at.point.feasible and self.excess(at.row) <= INSIDE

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
            outside = got > -np.inf and self.excess(found.row) > INSIDE
            if got > 1e-4 * length * self.gain:
                return found if once or outside else self._refined(found, got, length, ceiling)
            if length == 1 and outside and (corrected := self._corrected(found)):
                return corrected
            share = got / (length * self.gain) if self.gain > 0 else -np.inf
            ceiling, length = length, length * float(np.clip(0.5 / (1 - share), 0.1, 0.5))
        return None

    def _refined(self, found: Place, got: float, length: float, ceiling: float) -> Place:
        """A point costs 1 and a slope m + 1, so the line is searched fairly well."""
        held, rate = self.excess(self._at.row + 1.01 * self._slopes @ self.d) > INSIDE, self.gain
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
