"""A Gaussian process that learns which variables act alone, which in pairs, and the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..conf._checks import Count, Natural
from ..conf._clock import keep_time
from ._model import Array, Model, root_mean_square
from ._standardised import Standardising, extent

_LAPACK: Any = lapack  # whose routines have no stubs
_LENGTHS = (0.5, 0.15)  # of the data's range; the second is left out above `_FEW` variables
_FEW = 8
_ROUGH = 3e-3  # of the values' spread: a usual error above this asks for the kernels of the edges
_WORTH = 0.6  # which are kept if they cut it to this share
_JOINT_RATES = -0.5 / np.array([[1.0], [0.35], [0.12]]) ** 2  # of kernels in all variables together
_BLOCK = 400_000  # numbers in the largest array of a prediction
_ROUNDING = 1e-14  # of the largest prior variance: the least nugget that keeps a factorisation
_USUAL = 4.0  # times the values' median distance from their median: beyond it, one may be a pole
_FASTEST = 1e-2, 30.0  # the change of a weight in one iteration


@dataclass(frozen=True)
class ANOVA(Standardising):
    """A process whose kernel is a weighted sum of terms in one variable, in two, and in all.

    Each variable has a linear kernel and Gaussian ones of two lengths (Duvenaud, Nickisch &
    Rasmussen 2011). The weights of these, of their products and of the noise are raised or lowered
    by `iterations` of MacKay's (1992) fixed point for the likelihood. Values far from the rest have
    a noise of their own, so that a pole at the edge of the box does not spoil the fit inside it.

    With `edges`, a poor fit is tried again with a further kernel in each variable's logit, which
    follows a logarithm or a pole at a bound. The fit with the smaller errors is kept. Both are
    judged by their median error, so a fit that is poor only beside the bound stays as it is.
    """

    iterations: Natural = 12
    max_points: Count = 150
    edges: bool = True

    def _fit(self, points: Array, values: Array) -> Model:
        plain, (count, size) = _Process(points, values, self.iterations, edges=False), points.shape
        rough = plain.usual_errors > _ROUGH * np.median(
            np.abs(values - np.median(values, axis=0)), axis=0
        )
        if not (self.edges and rough.any() and size <= _FEW and count >= 10 * (size + 1)):
            return plain
        other = _Process(points, values, self.iterations, edges=True)
        ratios = other.usual_errors[rough] / plain.usual_errors[rough]
        return other if ratios.min() < _WORTH and ratios.prod() < 1 else plain


class _Process(Model):
    def __init__(self, points: Array, values: Array, iterations: int, *, edges: bool) -> None:
        self._edges = edges
        self._centre, self._extent = (points.max(axis=0) + points.min(axis=0)) / 2, extent(points)
        self._points = self._scaled(points)
        count, size = points.shape
        self._rates = -0.5 / np.array(_LENGTHS[: 1 + (size <= _FEW)]) ** 2
        terms = self._terms(*(self._points[:, each] for each in np.tril_indices(count)))
        fits = [_fit(*terms, count, column, iterations) for column in values.T]
        self._pairs, self._joint, noise, self._whitening, weights = map(
            np.array, zip(*fits, strict=True)
        )
        self._weights, self._stacked = weights, np.concatenate(self._pairs)
        self._varies = values.any(axis=0)
        left_out = weights / (self._whitening**2).sum(axis=1)  # Rasmussen & Williams, eq. 5.12
        self.residuals = left_out.T
        self.validation_errors = root_mean_square(left_out.T)
        self.noise = np.sqrt(noise) * self._varies
        self.usual_errors = np.median(np.abs(left_out), axis=1)
        self.parameters = {"nugget": noise.tolist(), "edges": edges}

    def _terms(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Give the kernels of single variables, with 1 in front, and those of all: a row each.

        Both arguments have the variables on their first axis, and the others are broadcast.
        """
        size, squares = len(first), np.square(first - second)
        single = np.empty((1 + size * (1 + len(self._rates) + self._edges), *squares.shape[1:]))
        if self._edges:
            np.square(_stretched(first) - _stretched(second), out=single[-size:])
            single[-size:] *= -0.5
        single[0] = 1.0
        np.multiply(4 * first, second, out=single[1 : 1 + size])
        for k, rate in enumerate(self._rates, 1):
            np.multiply(squares, rate, out=single[1 + k * size : 1 + (k + 1) * size])
        np.exp(single[1 + size :], out=single[1 + size :])
        return single.reshape(len(single), -1), np.exp(_JOINT_RATES * squares.sum(axis=0).ravel())

    def _kernels(self, first: Array, second: Array) -> Array:
        single, joint = self._terms(first, second)
        mixed = (self._stacked @ single).reshape(len(self._pairs), *single.shape)
        return np.einsum("qbk,bk->qk", mixed, single) + self._joint @ joint

    def _scaled(self, points: Array) -> Array:
        return np.ascontiguousarray(((points - self._centre) / self._extent).T)

    def _across(self, points: Array) -> Array:
        scaled, known = self._scaled(points)[..., None], self._points[:, None]
        found = np.empty((len(self._pairs), len(points), known.shape[2]))
        block = max(1, _BLOCK // (len(self._stacked) * known.shape[2]))
        for k in range(0, len(points), block):
            part = found[:, k : k + block]
            part[:] = self._kernels(scaled[:, k : k + block], known).reshape(part.shape)
        return found

    def mean(self, points: Array) -> Array:
        return (self._across(points) @ self._weights[..., None])[..., 0].T

    def predict(self, points: Array) -> tuple[Array, Array]:
        across, scaled = self._across(points), self._scaled(points)
        left = self._kernels(scaled, scaled) - ((across @ self._whitening.mT) ** 2).sum(axis=2)
        mean = (across @ self._weights[..., None])[..., 0].T
        return mean, np.sqrt(np.abs(left)).T * self._varies


def _fit(
    single: Array, joint: Array, count: int, values: Array, iterations: int
) -> tuple[Array, Array, float, Array, Array]:
    """Give the weights of pairs, of joint kernels and of noise, then L⁻¹ and K⁻¹·values.

    The kernels' columns are the lower triangle of the pairs of points.
    """
    size, (i, j) = len(single), np.tril_indices(count)
    twice, diagonal = np.where(i == j, 1.0, 2.0), np.flatnonzero(i == j)
    pairs, together, noise = np.full((size, size), 0.1 / size**2), np.full(len(joint), 0.01), 1e-4
    pairs[0] = pairs[:, 0] = 1 / size
    matrix, away = np.zeros((count, count), order="F"), np.abs(values - np.median(values))
    extreme, doubt = np.maximum(away - _USUAL * np.median(away), 0.0) ** 2, 1e-3
    left = iterations * values.any()
    while True:
        keep_time()
        matrix[i, j] = lower = np.einsum("bk,bk->k", pairs @ single, single) + together @ joint
        matrix[range(count), range(count)] += doubt * extreme
        factor, noise = _factorised(matrix, max(noise, _ROUNDING * lower[diagonal].max()))
        whitening = _LAPACK.dtrtri(factor, lower=True)[0]
        weights = _LAPACK.dpotrs(factor, values, lower=True)[0]
        if not left:
            return pairs, together, noise, whitening, weights
        left -= 1
        fitted, free = twice * weights[i] * weights[j], twice * (whitening.T @ whitening)[i, j]
        pairs = pairs * _change((single * fitted) @ single.T, (single * free) @ single.T)
        together = together * _change(joint @ fitted, joint @ free)
        doubt *= float(_change(fitted[diagonal] @ extreme, free[diagonal] @ extreme))
        noise *= float(_change(fitted[diagonal].sum(), free[diagonal].sum()))


def _factorised(matrix: Array, nugget: float) -> tuple[Array, float]:
    """Give the Cholesky factor of a lower triangle, and the nugget that it took."""
    while nugget < 1e10:
        factor, failed = _LAPACK.dpotrf(matrix + nugget * np.eye(len(matrix)), lower=True)
        if not failed:
            return factor, nugget
        nugget *= 10
    raise np.linalg.LinAlgError("no nugget makes the kernel definite")


def _change(fitted: Array, free: Array) -> Array:
    """Where rounding has swamped either sum, leave the weight as it is."""
    return np.where((fitted > 0) & (free > 0), np.clip(fitted / free, *_FASTEST), 1.0)


def _stretched(points: Array) -> Array:
    """Give the logit, so that a function with a logarithm or a pole at a bound is smooth in it."""
    inside = np.clip(points, -0.5, 0.5)
    return np.log((0.501 + inside) / (0.501 - inside)) / 2.5
