"""The DACE model in GPy, which has no power-exponential kernel of its own."""

import logging
import warnings
from typing import Any

import numpy as np

from ..conf._clock import keep_time
from ..conf._quiet import quietly
from ._model import Array

with quietly():
    _before = warnings.formatwarning, list(warnings.filters)
    import GPy
    from GPy.core import Param
    from GPy.inference.latent_function_inference import ExactGaussianInference
    from paramz.transformations import Exponent, Logistic, Transformation

    # Importing GPy changes these for the whole program.
    warnings.formatwarning, warnings.filters[:] = _before  # pyright: ignore[reportIndexIssue]

# GPy reports each model that it builds, which a Hydra program would print.
logging.getLogger("GP").setLevel(logging.WARNING)

# GPy adds 1e-8 to the diagonal unasked, which would blur φ. On values this large it is harmless.
GAIN = 1e4
# With p at most 2 the matrix is a covariance; below 1 the model's slope is infinite at the data.
_POWER_RANGE = (1.0, 2.0)
# A polynomial would drive σ² up and θ down without end.
_VARIANCE_RANGE = (1e-2 * GAIN**2, 1e4 * GAIN**2)
_THETA_RANGE = (1e-4, 1e4)


class _LogRange(Exponent):
    """Searches a parameter by its logarithm, and holds it within limits."""

    def __new__(cls, *_: Any) -> Any:
        return object.__new__(cls)  # paramz would share one instance between all ranges

    def __init__(self, low: float, high: float) -> None:
        self.low, self.span = low, np.log(high / low)

    def f(self, x: Any) -> Any:
        return self.low * np.exp(self.span * (1 + np.tanh(2 * x / self.span)) / 2)

    def finv(self, x: Any) -> Any:
        return np.arctanh(np.clip(self._centred(x), -1 + 1e-12, 1 - 1e-12)) * self.span / 2

    def gradfactor(self, f: Any, df: Any) -> Any:
        return df * f * (1 - self._centred(f) ** 2)

    def _centred(self, value: Any) -> Any:
        return 2 * np.log(value / self.low) / self.span - 1


class _Gained(Transformation):
    """Searches a parameter in the units of the standardised values."""

    domain = "real"

    def f(self, opt_param: Any) -> Any:
        return GAIN * opt_param

    def finv(self, model_param: Any) -> Any:
        return model_param / GAIN

    def gradfactor(self, model_param: Any, dL_dmodel_param: Any) -> Any:
        return GAIN * dL_dmodel_param

    def initialize(self, f: Any) -> Any:
        return f


class PowerExponentialKernel(GPy.kern.Kern):
    """σ² exp(-Σ θ_k |d_k|^p_k), and σ² times the nugget more on the training diagonal."""

    def __init__(self, size: int, nugget: float) -> None:
        super().__init__(size, None, "power_exponential")
        self.nugget = nugget
        self._last: Any = None, None
        self.variance = Param("variance", np.full(1, GAIN**2), _LogRange(*_VARIANCE_RANGE))
        self.theta = Param("theta", np.full(size, 2.0 / size), _LogRange(*_THETA_RANGE))
        self.power = Param("power", np.full(size, 1.9), Logistic(*_POWER_RANGE))
        self.link_parameters(self.variance, self.theta, self.power)

    def _terms(self, X: Any, X2: Any) -> tuple[Array, Array, Array]:
        """GPy asks twice at each step of a fit, for the covariance and for its gradient."""
        arrays = X, self.variance, self.theta, self.power
        key = X2 is None and b"".join(np.asarray(each).tobytes() for each in arrays)
        if not key or key != self._last[0]:
            self._last = key, self._new_terms(X, X2)
        return self._last[1]

    def _new_terms(self, X: Any, X2: Any) -> tuple[Array, Array, Array]:
        keep_time()
        first = np.asarray(X)
        distances = np.abs(first[:, None] - (first if X2 is None else np.asarray(X2)))
        powers = distances**self.power.values
        correlation = np.exp(-powers @ self.theta.values)
        if X2 is None:
            correlation += self.nugget * np.eye(len(first))
        return distances, powers, self.variance.values * correlation

    def K(self, X: Any, X2: Any = None) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self._terms(X, X2)[2].copy()

    def Kdiag(self, X: Any) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        return np.full(len(X), self.variance.values[0])

    def update_gradients_full(self, dL_dK: Array, X: Any, X2: Any = None) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        distances, powers, covariance = self._terms(X, X2)
        weights = dL_dK * covariance
        logarithms = np.log(np.where(distances > 0, distances, 1.0))
        self.variance.gradient = weights.sum() / self.variance.values
        self.theta.gradient = -np.tensordot(weights, powers)
        self.power.gradient = -self.theta.values * np.tensordot(weights, powers * logarithms)


def fit_dace(points: Array, values: Array, nugget: float, iterations: int) -> Any:
    """Fit `GAIN` times the values, from a fixed start so that no random state is involved."""
    with quietly():
        mean = GPy.mappings.Constant(points.shape[1], 1)
        mean.C.constrain(_Gained(), warning=False)
        model: Any = GPy.core.GP(
            points,
            GAIN * values[:, None],
            PowerExponentialKernel(points.shape[1], nugget),
            GPy.likelihoods.Gaussian(variance=1e-12),
            mean_function=mean,
            inference_method=ExactGaussianInference(),
        )
        model.likelihood.variance.fix()
        model.optimize("lbfgsb", max_iters=iterations, bfgs_factor=1e10)
    return model
