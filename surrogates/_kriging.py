"""The DACE model of Sinha, Bedi & Deb 2018, section III."""

from dataclasses import dataclass

import numpy as np

from ..conf._checks import Count, Positive
from ._model import Array, Model
from ._process import Process, Processes
from ._standardised import Standardising


class PowerExponential:
    """Equation 11: exp(-Σ θ_k |d_k|^p_k)."""

    def __init__(self, theta: Array, power: Array) -> None:
        self._minus_theta, self._power = -theta, power[:, None]

    def __call__(self, offsets: Array) -> Array:
        return np.exp(self._minus_theta @ np.abs(offsets) ** self._power)

    def slope(self, offsets: Array) -> Array:
        inner = self._power * np.abs(offsets) ** (self._power - 1) * np.sign(offsets)
        return self(offsets) * self._minus_theta[:, None] * inner


@dataclass(frozen=True)
class Kriging(Standardising):
    """A constant mean and a power-exponential correlation (Sinha, Bedi & Deb 2018, eq. 10–11).

    GPy finds μ, σ², θ and p by maximum likelihood, in at most `iterations` steps. `nugget` is
    the noise variance, as a share of σ², that keeps close points from making the fit singular.
    """

    nugget: Positive = 1e-10
    iterations: Count = 60
    max_points: Count = 100

    def _fit(self, points: Array, values: Array) -> Model:
        return Processes(points, values, self._process)

    def _process(self, points: Array, values: Array) -> Process:
        from ._gpy import GAIN, fit_dace  # importing GPy takes seconds

        model = fit_dace(points, values, self.nugget, self.iterations)
        theta, power = np.array(model.kern.theta), np.array(model.kern.power)
        mean = float(model.mean_function.C[0]) / GAIN
        variance = float(model.kern.variance[0]) / GAIN**2
        return Process(
            PowerExponential(theta, power),
            mean,
            variance,
            np.array(model.posterior.woodbury_chol) / GAIN,
            np.array(model.posterior.woodbury_vector[:, 0]) * GAIN,
            {"mu": mean, "sigma2": variance, "theta": theta.tolist(), "p": power.tolist()},
        )
