"""A surrogate that sees each category as a variable of its own, so that labels have no order."""

import numpy as np

from ...surrogates import Model, Surrogate
from ...surrogates._guarded import fit_or_mean
from .._numerics import Array, Box


class OneHot:
    """Turns rows in a box's unit cube into columns, of which a categorical variable has several."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._owners = np.repeat(
            np.arange(box.size), np.where(box.categorical, box.width + 1, 1).astype(int)
        )
        self._positions = np.arange(len(self._owners)) - np.searchsorted(self._owners, self._owners)

    def encoded(self, units: Array) -> Array:
        box, columns = self._box, units[:, self._owners]
        chosen = np.rint(columns * box.width[self._owners]) == self._positions
        return np.where(box.categorical[self._owners], chosen, columns)

    def decoded(self, scores: Array, *more: Array) -> list[Array]:
        """Give the likeliest categories as rows in the unit cube, and their columns of `more`."""
        box, picked = self._box, np.empty((len(scores), self._box.size), int)
        for k in range(box.size):
            own = np.flatnonzero(self._owners == k)
            picked[:, k] = own[scores[:, own].argmax(axis=1)]
        units, *rest = (np.take_along_axis(each, picked, axis=1) for each in (scores, *more))
        return [np.where(box.categorical, self._positions[picked] / box.unit, units), *rest]


def fit_mapping(
    surrogate: Surrogate, points: Array, values: Array, x_box: Box, y_box: Box | None
) -> Model:
    """Fit φ, or ψ if there is a `y_box`, in the unit cubes."""
    outputs = OneHot(y_box) if y_box and y_box.categorical.any() else None
    if not (outputs or x_box.categorical.any()):
        return fit_or_mean(surrogate, points, values)
    inputs, targets = OneHot(x_box), outputs.encoded(values) if outputs else values
    model = fit_or_mean(surrogate, inputs.encoded(points), targets)
    return _Encoded(model, inputs, outputs)


class _Encoded(Model):
    def __init__(self, model: Model, inputs: OneHot, outputs: OneHot | None) -> None:
        self._model, self._inputs, self._outputs = model, inputs, outputs
        self.parameters, self.fallback = model.parameters, model.fallback
        self.validation_errors = errors = model.validation_errors
        if outputs and errors is not None:  # of a category, that of its worst label
            self.validation_errors = outputs.decoded(errors[None], errors[None])[1][0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, error = self._model.predict(self._inputs.encoded(points))
        if self._outputs:
            mean, error = self._outputs.decoded(mean, error)
        return mean, error
