"""Local polynomial least squares, after BLEAQ (Sinha, Malo & Deb 2017)."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..conf._checks import Count
from ._model import Array, Model, root_mean_square
from ._standardised import Standardising
from ._validated import nearest

_RANK = 1e-9  # singular values below this share of the largest are directions without data
_VALIDATED = 25  # points at which the whole model is validated; each costs a local fit

_pairs = functools.cache(np.triu_indices)


@dataclass(frozen=True)
class Quadratic(Standardising):
    """A polynomial fitted to the `neighbours` nearest each point that it is asked about.

    The default is BLEAQ's number, (n+1)(n+2)/2 + 2n to train and n to validate. Here each of
    them validates in turn, and the form with the least error wins: a full quadratic, one without
    cross terms, a plane or a constant. So few or collinear points give a simpler form, with a
    standard error that grows in the directions that they do not span.
    """

    neighbours: Count | None = None
    max_points: Count = 2000

    def _fit(self, points: Array, values: Array) -> Model:
        n = points.shape[1]
        return _Local(points, values, max(2, self.neighbours or (n + 1) * (n + 2) // 2 + 3 * n))


def _features(z: Array) -> Array:
    """Order the terms so that each simpler form is a prefix: 1, z, squares, cross terms."""
    first, second = _pairs(z.shape[1], 1)
    return np.concatenate([np.ones((len(z), 1)), z, z * z, z[:, first] * z[:, second]], axis=1)


class _Form:
    """Least squares on the first terms, with its leave-one-out error in closed form."""

    def __init__(self, design: Array, values: Array) -> None:
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        kept = singular > _RANK * singular[0]
        left, self._span = left[:, kept], right[kept]
        self._inverse = self._span.T / singular[kept]
        self._coefficients = self._inverse @ (left.T @ values)
        self._spread = values.std(axis=0)
        freedom = 1 - (left**2).sum(axis=1, keepdims=True)
        self.errors = np.full(values.shape[1], np.inf)
        if freedom.min() > _RANK:  # otherwise some point can be fitted whatever its value
            self.errors = root_mean_square((values - design @ self._coefficients) / freedom)

    def predict(self, features: Array) -> tuple[Array, Array]:
        terms = features[:, : len(self._coefficients)]
        leverage = np.sum((terms @ self._inverse) ** 2, axis=1, keepdims=True)
        unseen = np.linalg.norm(terms - terms @ self._span.T @ self._span, axis=1, keepdims=True)
        error = np.hypot(self.errors * np.sqrt(1 + leverage), self._spread * unseen)
        return terms @ self._coefficients, error


class _Patch:
    """The best form for each output in one neighbourhood."""

    def __init__(self, points: Array, values: Array) -> None:
        self._centre = points.mean(axis=0)
        self._radius = np.abs(points - self._centre).max() or 1.0
        design, n = _features((points - self._centre) / self._radius), points.shape[1]
        sizes = sorted({1, 1 + n, 1 + 2 * n, design.shape[1]})
        self._forms = [_Form(design[:, :size], values) for size in sizes]
        errors = np.array([form.errors for form in self._forms])
        self._best, self.errors = errors.argmin(axis=0), errors.min(axis=0)

    def predict(self, points: Array) -> Array:
        features = _features((points - self._centre) / self._radius)
        result = np.empty((2, len(points), len(self._best)))
        for index in set(self._best):
            chosen = self._best == index
            result[..., chosen] = np.array(self._forms[index].predict(features))[..., chosen]
        return result


class _Local(Model):
    def __init__(self, points: Array, values: Array, count: int) -> None:
        self._tree, self._count, self._outputs = KDTree(points), count, values.shape[1]
        self._patch = functools.lru_cache(maxsize=256)(
            lambda members: _Patch(points[list(members)], values[list(members)])
        )
        if len(points) <= count:  # one polynomial, which has validated itself
            self.validation_errors = self._patch(tuple(range(len(points)))).errors
        else:
            tested = slice(None, None, -(-len(points) // _VALIDATED))
            self.validation_errors = root_mean_square(
                self._predict(points[tested], skip=1)[0] - values[tested]
            )
        self.parameters = {"neighbours": min(count, len(points))}

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._predict(points, skip=0)

    def _predict(self, points: Array, skip: int) -> tuple[Array, Array]:
        members = np.sort(nearest(self._tree, points, self._count, skip)[1]).tolist()
        rows: dict[tuple[int, ...], list[int]] = {}
        for row, near in enumerate(members):
            rows.setdefault(tuple(near), []).append(row)
        both = np.empty((2, len(points), self._outputs))
        for near, sharing in rows.items():
            both[:, sharing] = self._patch(near).predict(points[sharing])
        return both[0], both[1]
