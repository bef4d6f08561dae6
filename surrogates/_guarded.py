"""A model that fails must not end a run, nor steer it with NaN: the data's mean stands in."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..conf._checks import InputError, InputTypeError, worded
from ..conf._clock import keep_time
from ._model import Array, Model, Surrogate

FIT_FAILED = "the fit failed"  # in a model's `fallback`


class Mean(Model):
    """Predicts the mean of the values everywhere, with their spread as its error."""

    def __init__(self, values: Array, reason: str) -> None:
        self._centre, spread = values.mean(axis=0), values.std(axis=0)
        self._spread = np.where(spread > 0, spread, np.maximum(np.abs(self._centre), 1.0))
        self.fallback = f"the mean: {reason}"
        if len(values) > 1:
            self.validation_errors = self._spread * len(values) / (len(values) - 1)

    def predict(self, points: Array) -> tuple[Array, Array]:
        return np.tile(self._centre, (len(points), 1)), np.tile(self._spread, (len(points), 1))


class Guarded(Model):
    """Answers as `model` does where that is sound. It tells `failed` why the mean had to.

    `asked` is called at each use.
    """

    def __init__(
        self,
        model: Model,
        values: Array,
        failed: Callable[[str], object],
        asked: Callable[[], object] = lambda: None,
    ) -> None:
        self._asked = asked
        self._model, self._mean, self._failed = model, Mean(values, ""), failed
        self.parameters, self.fallback = model.parameters, model.fallback
        self.noise, self.residuals = (getattr(model, e, None) for e in ("noise", "residuals"))
        self.validation_errors, self._outputs = model.validation_errors, values.shape[1]

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("_model"), name)

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._sound("predict", points, (len(points), self._outputs))

    def mean(self, points: Array) -> Array:
        keep_time()
        self._asked()
        with suppress(Exception):
            if np.isfinite((mean := self._model.mean(points)).sum()):
                return mean
        return self.predict(points)[0]

    def gradient(self, point: Array) -> tuple[Array, Array]:
        return self._sound("gradient", point, (self._outputs, len(point)))

    def _sound(self, method: str, points: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
        keep_time()
        self._asked()
        try:
            found = getattr(self._model, method)(points)
        except Exception as error:
            self._failed(f"{method} raised {worded(error)}")
            return getattr(self._mean, method)(points)
        if not (isinstance(found, tuple) and list(map(np.shape, found)) == [shape] * 2):
            layout = "a point and one column an output"
            layout = layout if method == "predict" else "an output and one column a variable"
            raise InputError(
                f"A model's {method} must return (mean, standard error), each with one row "
                f"{layout}: here shape {shape}."
            )
        if np.count_nonzero(sound := np.isfinite(found[0]) & np.isfinite(found[1])) == sound.size:
            return found
        self._failed(f"{method} gave NaN or infinity")
        mean, error = np.where(sound, found, getattr(self._mean, method)(points))
        return mean, error


def fit_or_mean(surrogate: Surrogate, points: Array, values: Array) -> Model:
    """Fit the surrogate. If that fails, or the model does at its own data, give the mean."""
    keep_time()
    try:
        model = surrogate.fit(points.copy(), values.copy())
    except Exception as error:
        return Mean(values, f"{FIT_FAILED} ({worded(error)})")
    if not all(hasattr(model, name) for name in ("predict", "fallback")):
        raise InputTypeError(
            f"A surrogate's fit must return a phipsi.surrogates.Model, not {model!r:.80}."
        )
    causes: list[str] = []
    Guarded(model, values, causes.append).predict(points[:1])
    return Mean(values, f"{FIT_FAILED} ({causes[0]})") if causes else model
