"""A Matérn Gaussian process, fitted by scikit-learn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..conf._checks import Count, Positive
from ..conf._clock import keep_time
from ..conf._quiet import quietly
from ._model import Array, Model
from ._process import Process, Processes
from ._standardised import Standardising


@dataclass(frozen=True)
class _Matern:
    """Rasmussen & Williams 2006, equation 4.17, for ν = 5/2."""

    lengths: Array

    def __call__(self, offsets: Array) -> Array:
        r = self._radius(offsets)
        return (1 + r + r * r / 3) * np.exp(-r)

    def slope(self, offsets: Array) -> Array:
        r = self._radius(offsets)
        return -5 / 3 * (1 + r) * np.exp(-r) * offsets / self.lengths[:, None] ** 2

    def _radius(self, offsets: Array) -> Array:
        return np.sqrt(5 * self.lengths**-2 @ offsets**2)


@dataclass(frozen=True)
class GP(Standardising):
    """A Matérn 5/2 process with one length scale a variable, by maximum likelihood.

    `nugget` is the noise variance, as a share of the values' variance.
    """

    nugget: Positive = 1e-8
    max_points: Count = 100

    def _fit(self, points: Array, values: Array) -> Model:
        return Processes(points, values, self._process)

    def _process(self, points: Array, values: Array) -> Process:
        from sklearn.gaussian_process import GaussianProcessRegressor
        from sklearn.gaussian_process.kernels import ConstantKernel, Matern

        # The upper limits keep the nugget above rounding when the values are a polynomial.
        kernel = ConstantKernel(1.0, (1e-2, 1e4)) * Matern(
            np.full(points.shape[1], 0.5),  # pyright: ignore[reportArgumentType]
            (1e-2, 1e2),
            nu=2.5,
        )
        with quietly():  # a parameter at its limit is expected
            fitted: Any = GaussianProcessRegressor(kernel, alpha=self.nugget)
            fitted.set_params(optimizer=_roughly)
            fitted.fit(points, values)
        variance = float(fitted.kernel_.k1.constant_value)
        lengths = np.atleast_1d(fitted.kernel_.k2.length_scale)
        parameters = {"sigma2": variance, "length_scales": lengths.tolist()}
        return Process(_Matern(lengths), 0.0, variance, fitted.L_, fitted.alpha_, parameters)


def _roughly(likelihood: Any, start: Array, bounds: Array) -> tuple[Array, float]:
    """Stop well before scikit-learn would: the likelihood's last digits change no prediction."""

    def timed(parameters: Array) -> Any:
        keep_time()
        return likelihood(parameters)

    options = {"ftol": 1e-4, "gtol": 1e-2}
    found = minimize(timed, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return found.x, found.fun
