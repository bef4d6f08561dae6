"""An adapter for scikit-learn's regressors."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..conf._checks import Count, InputError, InputTypeError
from ..conf._clock import keep_time
from ..conf._quiet import quietly
from ._model import Array, Model
from ._standardised import Standardising
from ._validated import CrossValidated


@dataclass(frozen=True)
class Sklearn(Standardising):
    """Fits a clone of `estimator` to each output, or to all if it takes no single one.

    The standard error is the estimator's own if `predict` has `return_std`, and otherwise comes
    from cross-validation. A `random_state` of None becomes 0, so that a seed still fixes a run.
    """

    estimator: Any
    max_points: Count = 500

    def __post_init__(self) -> None:
        from sklearn.base import BaseEstimator, is_regressor

        super().__post_init__()
        if not (isinstance(self.estimator, BaseEstimator) and is_regressor(self.estimator)):
            raise InputTypeError(
                "estimator must be an instance of a scikit-learn regressor, such as Ridge(), "
                f"not {self.estimator!r}."
            )
        # scikit-learn checks parameters as a fit begins, where a mistake would pass for scant data.
        try:
            self._train(np.empty((0, 1)), np.empty((0, 1)))
        except Exception as error:
            if isinstance(error, ValueError) and isinstance(error, TypeError):  # only that check's
                raise InputError(str(error)) from None

    def _fit(self, points: Array, values: Array) -> Model:
        try:
            model: Model = CrossValidated(points, values, lambda *data: self._train(*data).mean)
        except ValueError as error:  # most often too few points, which later refits will have
            raise np.linalg.LinAlgError(error) from error
        if "return_std" in inspect.signature(self.estimator.predict).parameters:
            validation_errors, model = model.validation_errors, self._train(points, values)
            model.validation_errors = validation_errors
        return model

    def _train(self, points: Array, values: Array) -> "_Estimators":
        from sklearn.base import clone
        from sklearn.pipeline import Pipeline
        from sklearn.utils import get_tags

        unseeded = {
            name: 0
            for name, value in self.estimator.get_params().items()
            if name.endswith("random_state") and value is None
        }
        last = self.estimator
        while isinstance(last, Pipeline):
            last = last[-1]
        targets = values.T if get_tags(last).target_tags.single_output else [values]
        estimators: list[Any] = [clone(self.estimator) for _ in targets]
        with quietly():
            for estimator, column in zip(estimators, targets, strict=True):
                keep_time()
                estimator.set_params(**unseeded).fit(points, column)
        return _Estimators(estimators)


class _Estimators(Model):
    def __init__(self, estimators: list[Any]) -> None:
        self._estimators = estimators

    def mean(self, points: Array) -> Array:
        with quietly():
            return np.column_stack([each.predict(points) for each in self._estimators])

    def predict(self, points: Array) -> tuple[Array, Array]:
        with quietly():  # variances that round to below zero
            both = [each.predict(points, return_std=True) for each in self._estimators]
        mean, error = map(np.column_stack, zip(*both, strict=True))
        return mean, error
