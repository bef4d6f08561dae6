"""One step of line-search SQP (Nocedal & Wright 2006, algorithm 18.3).

It backtracks to Armijo's condition, with the second-order correction of their section 15.6.
"""

import numpy as np

from .box import Array
from .differences import FiniteDifferences, Place
from .programme import row_norms
from .qp import FAR, solve_qp
from .steps import Merit, solve_elastic

INSIDE = 1e-11  # of the box: a constraint that is broken by less holds as well as it can

_SOFTEST = 1e-4  # of each slope: the least curvature, so that a linear objective has a step
_ELASTIC = 1e3  # the weight of a violation where the tangents of the constraints leave no point
_SURPRISE = 0.02  # a right Hessian gains half of what the slope promises, to within this
_ALONG = 1e-9  # of a step: one that leaves a constraint by less runs along it
_TIMID = 0.75  # of that promise: a step that gains as much could have been twice as long
_SWAMPED = 0.1  # of the penalty of a violation: the error of the gain that a correction promises
_TRIES = 8  # along a line, to find a gain and again to improve it


class Line:
    """One step d, judged by the objective plus a `penalty` for the largest scaled violation.

    After a search, it is `surprised` if the Hessian was off, and `timid` if that was far too
    large. It is `barred` if it met a new barrier, and `vague` if rounding had made up the gain.
    """

    def __init__(
        self, differences: FiniteDifferences, at: Place, slopes: Array, reference: float
    ) -> None:
        """`reference` is how much the objective varies."""
        self._differences, self._at, self._slopes = differences, at, slopes
        self._reference, self._barriers = reference, differences.barriers
        self._down, self._up = self._barriers.limits(at.u)
        self.surprised = self.barred = self.timid = self.vague = False
        self.norms = row_norms(slopes[1:])
        self._merit = Merit(self.norms, differences.equalities)
        self._equal = np.arange(len(self.norms)) < differences.equalities

    def excess(self, row: Array) -> float:
        return self._merit.excess(row[1:])

    def is_inside(self, at: Place) -> bool:
        return at.point.feasible and self.excess(at.row) <= INSIDE

    def aim(self, B: Array, penalty: float) -> bool:
        """Set d, its `multipliers`, the violation that it should have `left`, and its `gain`."""
        down, up, slope, equal = self._down, self._up, self._slopes[0], self._equal
        m, steepest = len(slope), np.abs(slope).max()
        size = max(steepest, B.max()) or 1.0
        H, c = (B + np.diag(_SOFTEST * np.abs(slope) + 1e-10 * size)) / size, slope / size
        A, upper = self._slopes[1:] / self.norms[:, None], -self._at.row[1:] / self.norms
        limits = np.concatenate([down, np.where(equal, upper, -FAR)]), np.concatenate([up, upper])
        if found := solve_qp(H, c, A, *limits, definite=True):
            self.d, duals, self.left = found[0], found[1][m:], 0.0
        else:
            weight = _ELASTIC * max(steepest, self._reference) / size
            if not (found := solve_elastic(H, c, A, upper, equal.sum(), (down, up), weight)):
                return False
            self.d, self.left, duals = found
        self.multipliers = duals * size / self.norms
        self.penalty = max(
            2 * size * np.abs(duals).sum(), penalty / 2, 1e-6 * steepest, np.finfo(float).tiny
        )
        self.gain = self.penalty * (self.excess(self._at.row) - self.left) - slope @ self.d
        return True

    def search(self, once: bool, least: float) -> Place | None:
        """Find a better point along d, backing off by interpolation until the `least` gain."""
        length, ceiling = 1.0, np.inf
        if least and self.gain <= self._differences.resolution(self._at) * np.abs(self.d).sum():
            got, found = self._try(self._at.u + self.d)  # the slope may be rounding alone
            self.vague = got <= least
            return None if self.vague else found
        bend = None
        for _ in range(1 if once else _TRIES):
            u = self._at.u + length * self.d
            got, found = self._try(u if bend is None else u + length**2 * bend)
            self.surprised = length < 1 or abs(got / (self.gain or 1.0) - 0.5) > _SURPRISE
            self.timid = got > _TIMID * self.gain > 1e3 * least
            outside = got > -np.inf and self.excess(found.row) > INSIDE
            if got > 1e-4 * length * self.gain:
                done = outside or bend is not None or (once and not self.timid)
                return found if done else self._refined(found, got, length, ceiling)
            if length == 1 and self._barriers.blame(self._at.u, found.u, -got / self._reference):
                self.barred = True
                break
            if got > -np.inf and (correction := self._correction(found, length)):
                (back, hope), bend = correction, (found.u + correction[0] - u) / length**2
                if corrected := self._corrected(found, length, back, hope):
                    return corrected
                got = min(hope, 0.0)
            share = got / (length * self.gain) if self.gain > 0 else -np.inf
            ceiling, length = length, length * min(max(0.5 / (1 - share), 0.1), 0.5)
            if length * self.gain <= least:
                break
        return None

    def _corrected(self, found: Place, length: float, back: Array, hope: float) -> Place | None:
        """Near a tie the gain is so slight that one correction leaves too much of a violation."""
        for _ in range(_TRIES):
            excess = self.excess(found.row)
            if hope <= -_SWAMPED * self.penalty * excess:
                break
            got, found = self._try(found.u + back)
            if got > 1e-4 * length * self.gain:
                return found
            is_nearer = got > -np.inf and self.excess(found.row) < excess / 2
            if not (is_nearer and (correction := self._correction(found, length))):
                break
            back, hope = correction
        return None

    def _refined(self, found: Place, got: float, length: float, ceiling: float) -> Place:
        """A point costs 1 and a slope m + 1, so the line is searched fairly well."""
        rate, change = self.gain, self._slopes @ self.d
        for _ in range(_TRIES if rate > 0 else 0):
            if 0.3 <= (share := got / (length * rate)) <= 0.6:  # about a parabola's half
                break
            longer = min(3 * length, (length + ceiling) / 2)
            new = longer if share > 0.6 else length * 0.5 / (1 - share)
            u = self._at.u + np.minimum(np.maximum(new * self.d, self._down), self._up)
            allowed = INSIDE + _ALONG * new * np.abs(self.d).max()
            held = self.excess(self._at.row + new * change) > allowed
            if np.abs(u - found.u).max() < 1e-15 or (new > 1 and held):
                break
            more, further = self._try(u)
            if more <= got:
                break
            rate = more / new if new > max(length, 1) else rate  # go on for as long as it gains
            got, found, length = more, further, new
        return found

    def _correction(self, found: Place, length: float) -> tuple[Array, float] | None:
        """Give the way back to where the binding constraints should be, and the gain there.

        Without this second-order correction, a curved constraint spoils good steps (Maratos).
        """
        binding = self._equal | (self.multipliers > 0)
        if not (tight := binding | (found.row[1:] > 0)).any():
            return None
        expected = self._at.row + length * (self._slopes @ self.d)
        aims = np.where(binding, expected[1:], np.maximum(expected[1:], 0))
        back = np.linalg.lstsq(self._slopes[1:][tight], (aims - found.row[1:])[tight])[0]
        back = np.asarray(back, float)
        if not 1e-6 < np.abs(back).max() / (length * np.abs(self.d).max()) < 1:
            return None
        dearer = self.excess(expected) - self.excess(self._at.row)
        return back, self._at.row[0] - found.row[0] - self._slopes[0] @ back - self.penalty * dearer

    def _try(self, u: Array) -> tuple[float, Place]:
        found, row = self._differences.at(u), self._at.row
        if found.point.violation == np.inf:
            return -np.inf, found
        return self._merit.gain(row, found.row, self.penalty), found
