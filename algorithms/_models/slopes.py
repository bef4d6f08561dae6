"""How F and φ change with x at a reply, by the implicit function theorem on its KKT conditions.

∇φ is the slope of the follower's Lagrangian (Fiacco 1983). Each of the leader's values takes one
adjoint solve, by products with the Hessian in the null space of the active constraints, as in
Pedregosa 2016. No solve of the follower is needed, and no matrix of y by y.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import orth

from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Box, Values

_PURPOSE = "model"
# These are shares of each variable's size. The wider step is for second differences.
_WIDE, _FINE, _MIXED = 1e-4, 1e-7, 1e-5
_ACTIVE = 1e-6  # the distance from a constraint, within which it holds the reply
_RESIDUAL = 1e-4  # of the adjoint's right-hand side
_FLAT = 1e-7  # of the largest curvature or slope: less is rounding
_ROWS, _NUMBERS = 4500, 6_000_000  # evaluations for one x, and the numbers in them
_FEWEST = 3  # products, with less than which a slope would be a guess


class Slopes:
    """Slopes are by x in its unit cube, and are 0 in a variable that is fixed or whole."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._x_box = evaluator, evaluator.x_box
        self._own = evaluator.followers[0]
        self._sloped = None if evaluator.followers[1:] else self._own.with_gradient
        self.given = all(each.jacobian for each in evaluator.followers)

    @property
    def available(self) -> bool:
        """Whether the user gives dψ/dx, or the follower is stated and not too large for them."""
        evaluator = self._evaluator
        per_product = 2 if self._sloped else len(evaluator.y_box.free)
        return self.given or (evaluator.stated and self._room() >= _FEWEST * per_product)

    def of_phi(self, x: Array, y: Array) -> Array:
        """Give ∇φ, or NaN where a function fails beside the reply."""
        with np.errstate(all="ignore"):
            weights = _Conditions(self._evaluator, self._sloped, x, y).weights
            return (
                _differences(self._along_x(self._evaluator.follower, y), self._x_box, x) @ weights
            )

    def of_leader(self, x: Array, y: Array, replying: Sequence[int]) -> Array:
        """Give one row for each column of the leader's table. Those `replying` depend on y."""
        with np.errstate(all="ignore"):
            direct, through = self._partial(x, y, replying)
            if np.isfinite(through).all() and through.any():
                direct[replying] += self._pulled_back(x, y, through)
            return direct + 0 * through.sum()

    def _room(self) -> float:
        """Give the evaluations that are left for products with the Hessian."""
        evaluator, m, n = self._evaluator, len(self._evaluator.y_box.free), self._x_box.size
        width = evaluator.box.size + sum(each.width for each in evaluator.followers)
        first = 2 * m * (not self._sloped or self._own.constrained)
        first += 3 * n + m * (evaluator.leader_functions.with_gradient is None)
        return min(_ROWS, _NUMBERS / width) - first

    def _along_x(self, level: Callable[..., Values], y: Array) -> Callable[[Array], Array]:
        return lambda xs: level(xs, np.tile(y, (len(xs), 1)), _PURPOSE).table()

    def _partial(self, x: Array, y: Array, replying: Sequence[int]) -> tuple[Array, Array]:
        """Give the leader's slopes in x, and those of the `replying` columns in y's own units."""
        evaluator = self._evaluator
        box = _limits(self._evaluator)
        own = self._evaluator.leader_functions
        given = own.with_gradient and evaluator.evaluate(own.with_gradient, x, y[None], _PURPOSE)
        slope = given and given.gradient
        if slope is not None and not own.constrained:
            return slope[:, : len(x)] * self._x_box.width * ~self._x_box.integer, slope[:, len(x) :]
        direct = _differences(self._along_x(evaluator.leader, y), self._x_box, x).T
        if slope is not None and len(replying) == 1:
            return direct, slope[:, len(x) :]
        through = _differences(lambda ys: evaluator.leader(x, ys, _PURPOSE).table(), box, y)
        return direct, through.T[replying] / box.unit

    def _pulled_back(self, x: Array, y: Array, rows: Array) -> Array:
        """Multiply rows by dψ/dx."""
        evaluator, box = self._evaluator, self._x_box
        if self.given:
            parts = (
                evaluator.pulled_back(e, x, y[e.span], rows[:, e.span]) for e in evaluator.followers
            )
            return sum(parts) * box.width * ~box.integer
        at = _Conditions(evaluator, self._sloped, x, y)
        if not np.isfinite(at.weights).all():
            return np.full((len(rows), box.size), np.nan)
        found = []
        for way, shares in at.adjoints(rows[:, at.free] * at.sizes, self._room()):
            length, step = np.abs(way).max(initial=0.0) or 1.0, np.zeros(len(y))
            step[at.free] = _WIDE * at.sizes * way / length
            ahead, behind = (
                _differences(self._along_x(evaluator.follower, y + each), box, x, _MIXED)
                for each in (step, -step)
            )
            turning = (ahead - behind) @ at.weights * length / (2 * _WIDE)
            found.append(-turning - (ahead + behind) @ shares / 2)
        return np.array(found)


class _Conditions:
    """The KKT conditions at a reply, in the `free` variables: those that no bound holds.

    `weights` turn a row of the follower's table into its Lagrangian.
    """

    def __init__(self, evaluator: Evaluator, sloped: object, x: Array, y: Array) -> None:
        self._evaluator, self._x, self._y, box = evaluator, x, y, evaluator.y_box
        sizes = (limits := _limits(evaluator)).sizes_at(y)
        inside = np.minimum(y - limits.low, limits.high - y) > 2 * _WIDE * sizes
        self.free = free = box.free[inside[box.free]]
        self.sizes, self._uses_gradient = sizes[free], bool(sloped)
        here, none = evaluator.follower(x, y[None], _PURPOSE), np.zeros(len(free))
        self.weights, self._diagonal = np.eye(len(row := here.table()[0]))[0], none + 1
        self._active = np.empty(0, int)
        self._normals = np.empty((0, len(free)))
        self._forward = none
        if (sloped and len(row) == 1) or not len(free):
            return
        way = np.cos(np.arange(len(free)))  # which shows a curvature that no axis does
        moves = np.vstack([np.eye(len(free)), way])
        up, down = ((self._table(each) - row) / _WIDE for each in (moves, -moves))
        if not np.isfinite(up + down).all():
            self.weights *= np.nan
            return
        slopes, bends = (up - down)[:-1].T / 2, (up + down).T / _WIDE
        norms = np.linalg.norm(slopes, axis=1)
        is_equal = np.arange(len(row)) <= here.equalities.shape[1]
        self._active = 1 + np.flatnonzero(((is_equal | (row > -_ACTIVE * norms)) & (norms > 0))[1:])
        self._normals = slopes[self._active]
        self.weights[self._active] = _least_squares(self._normals.T, -slopes[0])
        self._forward, diagonal = up[:-1] @ self.weights, np.abs(self.weights @ bends[:, :-1])
        self._diagonal = np.maximum(diagonal, 1e-3 * diagonal.max()) if diagonal.any() else none + 1
        self._uses_gradient &= bool(
            (np.abs(bends[self._active]).max(axis=1) < 1e-3 * norms[self._active]).all()
        )

    def adjoints(self, rows: Array, room: float) -> list[tuple[Array, Array]]:
        """Solve Hu + Aᵀv = b and Au = 0 for each row b, in `room` evaluations. Give each u and v.

        It is Galerkin's method in a growing Krylov space, which all the rows share.
        """
        across = (
            orth(self._normals.T, _FLAT) if self._normals.size else np.empty((len(self.free), 0))
        )

        def along(vectors: Array) -> Array:
            return vectors - vectors @ across @ across.T

        basis = products = np.empty((0, len(self.free)))
        mix, wanted = np.empty((len(rows), 0)), np.linalg.norm(rows, axis=1) + np.finfo(float).tiny
        most = room / (2 if self._uses_gradient else len(self.free) + 1)
        for _ in range(int(min(most, len(self.free) - across.shape[1]))):
            residuals = along(rows - mix @ products)
            if (left := np.linalg.norm(residuals, axis=1) / wanted).max() < _RESIDUAL:
                break
            way = along(residuals[left.argmax()] / self._diagonal)
            new = way / np.linalg.norm(way)
            for _ in range(2):
                new = new - basis @ new @ basis
            if np.linalg.norm(new) < _FLAT:
                break
            if not np.isfinite(product := self._product(new := new / np.linalg.norm(new))).all():
                break
            basis, products = np.vstack([basis, new]), np.vstack([products, product])
            mix = _least_squares(basis @ products.T, basis @ rows.T).T
        shares = np.zeros((len(rows), len(self.weights)))
        shares[:, self._active] = _least_squares(self._normals.T, (rows - mix @ products).T).T
        return list(zip(mix @ basis, shares, strict=True))

    def _moved(self, moves: Array) -> Array:
        ys = np.tile(self._y, (len(moves), 1))
        ys[:, self.free] += _WIDE * self.sizes * moves
        return ys

    def _table(self, moves: Array) -> Array:
        return self._evaluator.follower(self._x, self._moved(moves), _PURPOSE).table()

    def _product(self, way: Array) -> Array:
        """Multiply by the Lagrangian's Hessian."""
        length, own = np.abs(way).max(), self._evaluator.followers[0].with_gradient
        if own and self._uses_gradient:
            ys = self._moved(np.array([way, -way]) / length)
            both = self._evaluator.evaluate(own, self._x, ys, _PURPOSE).gradient
            assert both is not None
            return (both[0] - both[1])[self.free] * self.sizes * length / (2 * _WIDE)
        values = self._table(way / length + np.eye(len(way) + 1, len(way), -1)) @ self.weights
        return ((values[1:] - values[0]) / _WIDE - self._forward) * length / _WIDE


def _limits(evaluator: Evaluator) -> Box:
    """Give the bounds of y, since a solver's reply may lie outside the region."""
    return evaluator.region.extent.limits[evaluator.x_box.size :]


def _least_squares(A: Array, b: Array) -> Array:
    norms = np.linalg.norm(A, axis=0) + np.finfo(float).tiny
    return (np.linalg.lstsq(A / norms, b, _FLAT)[0].T / norms).T


def _differences(table: Callable[[Array], Array], box: Box, z: Array, step: float = _FINE) -> Array:
    """Take forward differences towards the centre, in the unit cube: one row a variable."""
    sizes = step * box.sizes_at(z, 100) * np.where(box.to_unit(z) > 0.5, -1, 1)
    found = table(np.vstack([z, z + np.diag(sizes)[box.free]]))
    slopes = np.zeros((box.size, found.shape[1]))
    slopes[box.free] = (found[1:] - found[0]) * (box.unit / sizes)[box.free, None]
    return slopes
