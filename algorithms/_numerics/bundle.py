"""A proximal bundle method for functions with kinks, jumps and holes (Kiwiel 1990).

It keeps a tangent plane from every trial, and steps to the lowest point of their maximum. Since
the function need not be convex, a plane is at last lowered by the square of its distance (Mifflin
1982). Constraints enter by an exact penalty. An edge gets planes of its own, and is approached from
inside as in the method of centres (Huard 1967). Points are in the unit cube, and rows are as in
`Values.table`.
"""

from collections.abc import Callable
from copy import copy
from enum import IntEnum
from typing import Protocol

import numpy as np

from .box import Array
from .edges import FINEST, Edge
from .programme import row_norms
from .qp import FAR, solve_qp
from .steps import Merit, both_sides

_SERIOUS = 0.05  # of its promise: a step that gains less only adds its planes
_PENALTY = 10.0  # times the objective's slope, at first
_CENTRING = 1.5  # times the objective's slope: the weight of the distance from an edge
_ASIDE, _STEP = 1e-4, 1e-6  # of a step's length: the move off a kink, and that of a difference
_DIGITS = 1e-10  # of the objective's value: the least change that a difference should see
_OWN = 1e-6  # an earlier plane from as near as this may be what stopped that descent
_STEEP = 10.0  # times the objective's slope: a short step that rises faster has crossed an edge
_TRIES = 6
_SMALLEST, _LARGEST = 1e-8, 1e3  # radius, which is a step's length only down the steepest slope
_BLUR = 1e-2  # of a plane's rise: by how much its errors may lift it above a convex function
_TOLERANCE = 1e-7  # of the spread: a smaller gain is none
_JUMP = 1e-4  # and a smaller jump is the error of a reply
_FLATTEST = 1e-2  # and a smaller slope is no measure of those nearby


class Landscape(Protocol):
    """A row is NaN where there is no value."""

    equalities: int
    is_continuous: bool  # for certain, so that what looks like a jump is an error

    def solve(self, points: Array) -> Array:
        """Give the true rows."""
        ...

    def near(self, points: Array) -> Array:
        """Give rows for less, which are right to first order round the last true one."""
        ...


class _Kind(IntEnum):
    OBJECTIVE = 0
    CONSTRAINT = 1
    EDGE = 2


class Planes:
    """Each has a kind, the point at which it was taken, and its height and slope there."""

    def __init__(self, size: int) -> None:
        self.kinds, self.heights = np.empty(0, int), np.empty(0)
        self.origins = self.slopes = np.empty((0, size))

    def add(self, kind: _Kind, origin: Array, heights: Array, slopes: Array) -> None:
        self.kinds = np.r_[self.kinds, np.full(len(heights), kind)]
        self.origins = np.vstack([self.origins, np.tile(origin, (len(heights), 1))])
        self.heights, self.slopes = np.r_[self.heights, heights], np.vstack([self.slopes, slopes])

    def keep(self, wanted: np.ndarray) -> None:
        for name, column in vars(self).items():
            setattr(self, name, column[wanted])

    def at(self, u: Array) -> Array:
        return self.heights + ((u - self.origins) * self.slopes).sum(axis=1)


class Bundle:
    """One descent, on a function that varies by about `spread`.

    It ends early if it `is_over` at the gain that is in sight.
    """

    def __init__(
        self,
        landscape: Landscape,
        rng: np.random.Generator,
        spread: float,
        is_over: Callable[[float], bool],
    ) -> None:
        self._landscape, self._rng = landscape, rng
        self._spread, self._is_over = spread, is_over

    def descend(self, start: Array, radius: float, earlier: Planes | None) -> Planes | None:
        """Give the objective's planes if it seemed convex. They can serve as `earlier` ones."""
        self._planes, self._is_convex = copy(earlier) or Planes(len(start)), True
        self._planes.keep(np.abs(self._planes.origins - start).max(axis=1, initial=0.0) > _OWN)
        self._is_local = False  # whether the planes from afar are lowered
        self._descend(start, radius)
        self._planes.keep(self._planes.kinds == _Kind.OBJECTIVE)
        return self._planes if self._is_convex else None

    def _descend(self, start: Array, radius: float) -> None:
        self._radius, self._size = radius, _FLATTEST * self._spread
        self._centre, self._row = start, self._landscape.solve(start[None])[0]
        if np.isnan(self._row[0]):
            return
        found = self._slopes(start, self._row, radius) or self._move_inside()
        if found is None:
            return
        self._merit = Merit(row_norms(found[2][1:]), self._landscape.equalities)
        self._add(*found)
        self._size = max(self._size, float(np.linalg.norm(found[2][0]))) or 1.0
        self._penalty, self._nulls = _PENALTY * self._size, 0
        for _ in range(100 + 30 * len(start)):
            self._test_convexity()
            if self._radius < _SMALLEST or (step := self._step()) is None:
                return
            move, promised = step
            excess = self._merit.excess(self._row[1:])
            if excess > FINEST / 10 and promised < 0.1 * self._penalty * min(excess, self._radius):
                if self._penalty > _PENALTY**5 * self._size:
                    return
                self._penalty *= 10
            elif excess <= FINEST / 10 and (
                promised <= _TOLERANCE * self._spread or self._is_over(promised)
            ):
                if not self._may_go_on(promised):
                    return
            else:
                self._take(np.clip(self._centre + move, 0, 1), promised)

    def _may_go_on(self, promised: float) -> bool:
        """Too little is promised. That may be the fault of a short radius, or of distant planes."""
        if self._is_over(promised):
            return False
        if not self._nulls and self._radius < 1:
            self._radius *= 10
            return True
        was_local, self._is_local = self._is_local, True
        return not was_local

    def _test_convexity(self) -> None:
        """A plane above the centre refutes it, unless the centre's own value was wrong."""
        if self._is_convex and self._is_overshot():
            row = self._landscape.solve(self._centre[None])[0]
            self._row = self._row if np.isnan(row[0]) else row
            self._is_convex = not self._is_overshot()
            self._is_local |= not self._is_convex

    def _is_overshot(self) -> bool:
        planes, u = self._planes, self._centre
        blur = _BLUR * np.abs((u - planes.origins) * planes.slopes).sum(axis=1)
        above = planes.at(u) - self._row[0] > blur + _TOLERANCE * self._spread
        return bool(above[planes.kinds == _Kind.OBJECTIVE].any())

    def _step(self) -> tuple[Array, float] | None:
        """Solve the model in units of the radius, for the move, the rise and the excess."""
        planes, u, radius, size = self._planes, self._centre, self._radius, self._size
        planes.keep((planes.kinds != _Kind.EDGE) | (planes.at(u) <= 0))
        n, kinds, excess = len(u), planes.kinds, self._merit.excess(self._row[1:])
        units = np.array([size, 1.0, 1 / _CENTRING])[kinds]
        errors = np.abs(np.array([self._row[0], excess, 0.0])[kinds] - planes.at(u))
        lowered = np.linalg.norm(planes.slopes, axis=1) * ((u - planes.origins) ** 2).sum(axis=1)
        lowered *= np.array([self._is_local, 1.0, 0.2])[kinds]
        room = np.maximum(errors, lowered) / units / radius
        weight = self._penalty / size
        A = np.c_[
            planes.slopes / units[:, None], np.array([[-1, 0], [0, -1], [-1, -weight]])[kinds]
        ]
        limits = np.r_[np.maximum(-u / radius, -1), -FAR, -excess / radius]
        limits = (
            np.r_[limits, np.full(len(A), -FAR)],
            np.r_[np.minimum((1 - u) / radius, 1), FAR, FAR, room],
        )
        H, c = np.diag(np.r_[np.ones(n), 1e-3, 1e-3]), np.r_[np.zeros(n), 1.0, weight]
        if (found := solve_qp(H, c, A, *limits, definite=True)) is None:
            return None
        self._is_edged = bool(found[1][n + 2 :][kinds == _Kind.EDGE].any())
        recent = np.arange(len(A)) >= len(A) - (3 * n + 10) * (len(self._row) + 1)
        planes.keep(recent | (found[1][n + 2 :] > 0))
        return radius * found[0][:n], -float(c @ found[0]) * size * radius

    def _take(self, trial: Array, promised: float) -> None:
        (row,), move = self._landscape.solve(trial[None]), trial - self._centre
        length, rise = float(np.abs(move).max()), row[0] - self._row[0]
        is_steep = not rise < 1e3 * self._size * length
        found = None if is_steep else self._slopes(trial, row, length)
        # A plane of a kink or a bowl passes below the centre, and that beyond a jump far above it.
        above = rise - found[2][0] @ move if found else np.inf
        jumps = rise > 0 and above > max(rise / 2, promised, _JUMP * self._spread)
        if found and (self._landscape.is_continuous or not jumps):
            self._add(*found)
        elif not (rise <= 0 or self._landscape.is_continuous):
            self._meet_edge(trial, row[0], length)
            return
        ratio = self._merit.gain(self._row, row, self._penalty) / promised
        if ratio > _SERIOUS:
            self._centre, self._row, self._nulls = trial, row, 0
            self._radius = min(
                _LARGEST, self._radius * (3.0 if ratio > 0.8 and not self._is_edged else 1.2)
            )
        else:
            self._nulls += 1
            is_stuck = not found or self._nulls > len(move) + 2 or ratio < -3
            self._radius *= 0.5 if is_stuck else 0.9 if ratio < 0 else 1.0

    def _meet_edge(self, trial: Array, value: float, length: float) -> None:
        """Add a plane of the edge that a step has crossed. If there is none, the step was long."""
        landscape, centre = self._landscape, self._centre

        def true(points: Array) -> Array:
            return landscape.solve(points)[:, 0]

        def near(points: Array) -> Array:
            return landscape.near(points)[:, 0]

        edge = Edge.between(true, centre, self._row[0], trial, value)
        if edge and np.abs(edge.outer - centre).max() < 1e2 * FINEST:
            if found := self._move_inside():
                self._add(*found)
            self._radius /= 2
        elif edge and (tangent := edge.tangent(near if edge.is_seen_by(near) else true)):
            self._planes.add(_Kind.EDGE, tangent[0], np.zeros(1), tangent[1][None])
            self._radius *= 0.8
        else:
            self._radius = min(self._radius, 2 * length) / 4

    def _move_inside(self) -> tuple[Array, Array, Array] | None:
        """Leave the edges that run through the centre, by short steps that cross none."""
        u, row, reach = self._centre, self._row, min(1.0, self._radius) / 1000
        ways = np.vstack([np.eye(len(u)), self._rng.uniform(-1, 1, (2 * len(u), len(u))) / 4])
        for way in reach * ways:
            for point in np.clip([u + way, u - way], 0, 1):
                (there,) = self._landscape.solve(point[None])
                if there[0] - row[0] <= _STEEP * reach * self._size:
                    u, row = point, there
                    break
        self._centre, self._row = u, self._landscape.solve(u[None])[0]
        return self._slopes(u, self._row, reach)

    def _slopes(self, u: Array, row: Array, length: float) -> tuple[Array, Array, Array] | None:
        """Differentiate beside a point, since it may lie on a kink. Give that place and its row."""
        step = max(_STEP * length, 1e-11, _DIGITS * abs(row[0]) / (self._size or np.inf))
        step, n = min(step, 1e-5), len(u)
        for _ in range(_TRIES):
            aside = step * _ASIDE / _STEP * self._rng.uniform(-1, 1, n)
            there = np.abs(1 - np.abs(1 - u - aside))
            steps = np.where(there < 0.5, step, -step)
            rows = self._landscape.near(there + np.vstack([0 * steps, np.diag(steps)]))
            slopes = (rows[1:] - rows[0]).T / steps
            size = np.linalg.norm(slopes[0])
            is_joined = (
                abs(rows[0, 0] - row[0]) <= 1e2 * max(size, self._size) * np.abs(aside).max()
            )
            if (
                np.isfinite(slopes).all()
                and is_joined
                and size <= 1e5 * max(self._size, abs(row[0]), size * (not self._size))
            ):
                return there, rows[0], slopes
        return None

    def _add(self, origin: Array, row: Array, slopes: Array) -> None:
        norms, equalities = self._merit.norms, self._merit.equalities
        self._planes.add(_Kind.OBJECTIVE, origin, row[:1], slopes[:1])
        rules = (
            both_sides(row[1:] / norms, equalities),
            both_sides(slopes[1:] / norms[:, None], equalities),
        )
        self._planes.add(_Kind.CONSTRAINT, origin, *rules)
