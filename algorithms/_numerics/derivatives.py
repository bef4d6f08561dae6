"""First and second derivatives of many tasks at once, in the unit cube of their free variables."""

from dataclasses import dataclass

import numpy as np

from .box import Array
from .stencil import parabolas
from .task import Tasks

STENCIL = 1e-4  # of the box: balances truncation and rounding in a second difference
ROUNDING = 1e-14  # of a value: a second difference below this is no curvature


@dataclass(frozen=True)
class Derivatives:
    """By task, then by function (the objective, the equalities, the constraints), then variable."""

    values: Array
    slopes: Array
    curvatures: Array
    failed: np.ndarray
    equalities: int


def sides(u: Array, step: float) -> tuple[Array, Array]:
    """Give two moves along each axis that stay in the unit cube: opposite ones where they fit."""
    far = np.where(u <= 0.5, step, -step)
    return far, np.where(np.abs(u - 0.5) <= 0.5 - step, -far, far / 2)


def differentiate(
    tasks: Tasks,
    which: np.ndarray,
    u: Array,
    older: Array | None,
    step: float = STENCIL,
) -> Derivatives:
    """Take 2m + 1 points, and one for each pair of variables unless `older` curvatures serve.

    With the user's gradient, the objective's curvature comes from its differences instead, and
    without constraints m + 1 points are enough.
    """
    (count, m), first = u.shape, tasks.each[0]
    exact, axes, (i, j) = first.with_gradient is not None, np.eye(m), np.triu_indices(m, 1)
    far, near = sides(u, step)
    moves = [np.zeros((count, 1, m)), far[..., None] * axes]
    moves += [near[..., None] * axes] if first.constrained or not exact else []
    moves += [moves[1][:, i] + moves[1][:, j]] if older is None and not exact else []
    found = tasks.evaluate(which, first.box.from_free(u[:, None] + np.hstack(moves)), exact)
    failed = (found.violation == np.inf).reshape(count, -1).any(axis=1)
    table = found.table()
    table = np.where(failed[:, None, None], 0.0, table.reshape(count, -1, table.shape[1])).mT
    rise, noise = table[..., 1:] - table[..., :1], ROUNDING * np.abs(table[..., :1])
    slopes, curvatures = (
        np.zeros((count, table.shape[1], m)),
        np.zeros((count, table.shape[1], m, m)),
    )
    if older is not None:
        curvatures[:] = older
    if len(moves) > 2:
        ends = rise[..., :m], rise[..., m : 2 * m], far[:, None], near[:, None]
        slopes, curvatures[..., range(m), range(m)] = parabolas(*ends, noise)
    if len(moves) > 3:
        mixed = rise[..., 2 * m :] - rise[..., i] - rise[..., j]
        mixed = np.where(np.abs(mixed) < noise, 0.0, mixed) / (far[:, i] * far[:, j])[:, None]
        curvatures[..., i, j] = curvatures[..., j, i] = mixed
    if found.gradient is not None:
        given = (found.gradient * first.box.width)[:, first.box.free].reshape(count, -1, m)
        given = np.where(failed[:, None, None], 0.0, given)
        hessian = (given[:, 1 : m + 1] - given[:, :1]) / far[..., None]
        slopes[:, 0], curvatures[:, 0] = given[:, 0], (hessian + hessian.mT) / 2
    return Derivatives(table[..., 0], slopes, curvatures, failed, found.equalities.shape[1])
