"""The true mapping as a model, which shows how much any surrogate could save."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..conf._checks import Checked, Count, NonNegative
from ._model import Array, Model
from ._rbf import RBF

Truth = Callable[[Array], Array]  # from rows of x in their unit cube, to rows of φ or of ψ

_SAMPLE = 30  # random x, over which the mapping's spread is taken
_WAVES = 20
_LENGTH = 0.25  # of the box: the distance over which the error changes, as a regression's does


@dataclass(frozen=True)
class Oracle(Checked):
    """The true φ or ψ, whose solves are neither counted nor logged, plus a smooth `error`.

    That is the root mean square error, as a share of the mapping's standard deviation over the
    box. Where the problem's functions are not to be had, as after a run, a spline stands in.
    """

    error: NonNegative = 0.0
    max_points: Count = 100

    def fit(self, points: Array, values: Array) -> Model:
        return RBF().fit(points, values)

    def fit_truth(self, truth: Truth, size: int, seed: int) -> Model:
        """Give the model of a mapping from `size` variables. The seed alone fixes its error."""
        rng = np.random.default_rng(seed)
        sample = truth(rng.random((_SAMPLE if self.error else 1, size)))
        return _Blurred(truth, self.error * sample.std(axis=0), size, rng)


class _Blurred(Model):
    """Its error is a draw from a Gaussian process, by random features (Rahimi & Recht 2007)."""

    def __init__(self, truth: Truth, error: Array, size: int, rng: np.random.Generator) -> None:
        self._truth, self._error, self.validation_errors = truth, error, error
        self._frequencies = rng.normal(size=(size, len(error), _WAVES)) / _LENGTH
        self._phases = rng.uniform(0, 2 * np.pi, (len(error), _WAVES))

    def predict(self, points: Array) -> tuple[Array, Array]:
        waves = np.cos(np.tensordot(points, self._frequencies, 1) + self._phases)
        blur = self._error * np.sqrt(2 / _WAVES) * waves.sum(axis=-1)
        return self._truth(points) + blur, np.tile(self._error, (len(points), 1))
