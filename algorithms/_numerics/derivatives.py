"""Finite differences of first and second order (Nocedal & Wright 2006, section 8.1)."""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .task import Tasks

Pairs = tuple[np.ndarray, ...]

MODELLED = 60  # variables of a user's solver; a model of more costs more than it saves
MOST_CURVATURES = 6_000_000  # of one expansion: 48 MB, of which a search holds a dozen
STENCIL = 1e-4  # of the box: balances truncation and rounding in a second difference
ROUNDING = 1e-14  # of a value: a second difference below this is no curvature


@dataclass(frozen=True)
class Derivatives:
    """By task if there are several, then by function as in `Values.table`, then by variable.

    The last of very many functions have no curvatures, and are taken to be linear.
    """

    values: Array
    slopes: Array
    curvatures: Array
    equalities: int
    tight: float = 1e-6  # of the box: a constraint as near as this is taken to be active
    cusp: float = 1e-3  # a residual above this share of the slope is a cusp, not an inexact reply
    flat: float = 1e-6  # of the largest curvature: a smaller one is a tie, blurred by errors
    # In a game, whether each constraint is that of each variable's owner. The objective's slope
    # in a variable, and its row of curvatures, are then the owner's.
    owned: np.ndarray | None = None
    predicted: bool = False  # from those at another point, and so a little less exact

    def weighted(self, weights: Array) -> Array:
        """Sum the functions' curvatures, with a weight for each."""
        return np.tensordot(weights[: len(self.curvatures)], self.curvatures, 1)

    def turn(self, move: Array) -> Array:
        """Give the change of the slopes over a move."""
        return self.padded(self.curvatures @ move)

    def padded(self, rows: Array) -> Array:
        """Add zeros for the functions that have no curvatures."""
        missing = len(self.slopes) - len(rows)
        return np.concatenate([rows, np.zeros((missing, *rows.shape[1:]))]) if missing else rows


def sides(u: Array, step: float) -> tuple[Array, Array]:
    """Give two moves along each axis that stay in the unit cube: opposite ones where they fit."""
    far = np.where(u <= 0.5, step, -step)
    return far, np.where(np.abs(u - 0.5) <= 0.5 - step, -far, far / 2)


def read_axes(rise: Array, far: Array, near: Array, noise: Array) -> tuple[Array, Array]:
    """Give slopes and pure second derivatives from the rises at the `far` and the `near` moves."""
    first, second = rise[..., : (m := far.shape[-1])], rise[..., m : 2 * m]
    half = _above(noise, second - first / far * near) / (near * (near - far))
    return first / far - half * far, 2 * half


def read_pairs(rise: Array, axes: Array, far: Array, pairs: Pairs, noise: Array) -> Array:
    """Give mixed derivatives from the rises at two `far` moves together, and at each alone."""
    i, j = pairs
    return _above(noise, rise - axes[..., i] - axes[..., j]) / (far[..., i] * far[..., j])


def symmetric(diagonal: Array, mixed: Array | float, pairs: Pairs) -> Array:
    (i, j), m = pairs, diagonal.shape[-1]
    found = np.zeros((*diagonal.shape, m))
    found[..., range(m), range(m)] = diagonal
    found[..., i, j] = found[..., j, i] = mixed
    return found


def _above(noise: Array, difference: Array) -> Array:
    return np.where(np.abs(difference) < noise, 0.0, difference)


def differentiate(
    tasks: Tasks, which: np.ndarray, u: Array, older: Array | None
) -> tuple[Derivatives, np.ndarray]:
    """Take 2m + 1 points, and one for each pair of variables unless `older` curvatures serve.

    With the user's gradient, the objective's curvature comes from its differences instead, and
    without constraints m + 1 points are enough. Also tell for which tasks a point failed.
    """
    (count, m), first = u.shape, tasks.each[0]
    exact, axes, (i, j) = first.with_gradient is not None, np.eye(m), np.triu_indices(m, 1)
    far, near = sides(u, STENCIL)
    moves = [np.zeros((count, 1, m)), far[..., None] * axes]
    moves += [near[..., None] * axes] if first.constrained or not exact else []
    moves += [moves[1][:, i] + moves[1][:, j]] if older is None and not exact else []
    found = tasks.evaluate(which, first.box.from_free(u[:, None] + np.hstack(moves)), exact)
    failed = (found.violation == np.inf).reshape(count, -1).any(axis=1)
    table = found.table()
    table = np.where(failed[:, None, None], 0.0, table.reshape(count, -1, table.shape[1])).mT
    rise, noise = table[..., 1:] - table[..., :1], ROUNDING * np.abs(table[..., :1])
    slopes = np.zeros((count, table.shape[1], m))
    diagonal, mixed = slopes, 0.0 if older is None else older[..., i, j]
    if len(moves) > 2:
        slopes, diagonal = read_axes(rise, far[:, None], near[:, None], noise)
    if len(moves) > 3:
        mixed = read_pairs(rise[..., 2 * m :], rise, far[:, None], (i, j), noise)
    curvatures = symmetric(diagonal, mixed, (i, j))
    if found.gradient is not None:
        given = (found.gradient * first.box.width)[:, first.box.free].reshape(count, -1, m)
        given = np.where(failed[:, None, None], 0.0, given)
        hessian = (given[:, 1 : m + 1] - given[:, :1]) / far[..., None]
        slopes[:, 0], curvatures[:, 0] = given[:, 0], (hessian + hessian.mT) / 2
    return Derivatives(table[..., 0], slopes, curvatures, found.equalities.shape[1]), failed
