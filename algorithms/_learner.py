"""Keeps a run's models of φ and ψ fitted to its archive, and reports each refit."""

import time

import numpy as np
from scipy.spatial import KDTree

from ..conf._checks import InputError
from ..surrogates import Both, Phi, Psi, Surrogate
from ..surrogates._mappings import Band, Learning, Mapping, Quantity, window
from ..surrogates._model import root_mean_square
from ._archive import Archive
from ._box import Array
from ._evaluator import Evaluator
from ._events import Callback, Refitted
from ._task import Point, Task

Bands = dict[Quantity, Band]


class Learner:
    """Refits when asked for a model, if the archive has news, at most once an iteration."""

    def __init__(
        self,
        mapping: Mapping,
        surrogate: Surrogate,
        archive: Archive,
        evaluator: Evaluator,
        emit: Callback,
    ) -> None:
        self._mapping, self._surrogate, self._archive = mapping, surrogate, archive
        self._evaluator, self._emit = evaluator, emit
        self._bands: Bands = {}
        self._nearest: tuple[KDTree, Array] | None = None
        self._revision = self._seen = 0
        self.may_refit = False

    def bands(self) -> Bands:
        """Give the current models: none until the follower has had a reply."""
        if self.may_refit and self._revision != self._archive.revision:
            self.may_refit, self._revision = False, self._archive.revision
            if isinstance(self._mapping, Learning):
                self._refit(self._mapping)
        return self._bands

    def guess(self, x: Array) -> Array | None:
        """Guess the reply at x: ψ̂, or with φ alone the reply at the nearest x."""
        bands, unit = self.bands(), self._evaluator.x_box.to_unit(x)
        if "psi" in bands:
            return self._evaluator.y_box.from_unit(bands["psi"].at(unit[None])[0][0])
        if self._nearest is None:
            return None
        tree, replies = self._nearest
        return replies[tree.query(unit)[1]]

    def accept(self, x: Array, guess: Array, task: Task) -> Point | None:
        """Return the guess, evaluated, if the mapping lets it stand in for a solve."""
        unit, mapping = self._evaluator.x_box.to_unit(x)[None], self._mapping
        if isinstance(mapping, Psi) and self._bands["psi"].at(unit)[1].max() > mapping.trust:
            return None
        point = task.at(guess)
        if isinstance(mapping, Phi | Both):
            mean, margin = self._bands["phi"].at(unit)
            if not point.objective <= (mean + margin).item():
                return None
        return point if point.feasible else None

    def _refit(self, mapping: Learning) -> None:
        start, best, x_box = time.perf_counter(), self._archive.best, self._evaluator.x_box
        x, y, f = self._archive.replies()
        if best is None or not len(x):
            return
        points = x_box.to_unit(x)
        chosen = window(points, x_box.to_unit(best.x), self._surrogate.max_points)
        # Of two replies at one x a fit keeps the first, which should be the better.
        chosen = chosen[np.argsort(f[chosen], kind="stable")]
        points, y, f = points[chosen], y[chosen], f[chosen]
        self._nearest = KDTree(points), y
        for name in mapping.learns:
            values = self._targets(name, y, f)
            model = self._surrogate.fit(points.copy(), values.copy())
            seconds = time.perf_counter() - start
            _check_prediction(model.predict(points[:1]), values.shape[1])
            errors = model.validation_errors
            validation = np.nan if errors is None else float(root_mean_square(errors))
            spent, holdout = self._evaluator.allowance.total, self._holdout(name)
            self._emit(Refitted(name, spent, model, points, values, validation, *holdout, seconds))
            self._bands[name], start = mapping.band(model), time.perf_counter()
        self._seen = len(self._archive)

    def _targets(self, name: Quantity, y: Array, f: Array) -> Array:
        return f[:, None] if name == "phi" else self._evaluator.y_box.to_unit(y)

    def _holdout(self, name: Quantity) -> tuple[int, float, float]:
        """Test the outgoing model on the replies that were solved after it was fitted."""
        x, y, f = self._archive.replies(self._seen)
        if name not in self._bands or not len(x):
            return 0, np.nan, np.nan
        mean, margin = self._bands[name].at(self._evaluator.x_box.to_unit(x))
        errors = self._targets(name, y, f) - mean
        covered = ((errors if name == "phi" else np.abs(errors)) <= margin).all(axis=1)
        return len(x), float(root_mean_square(errors.ravel())), float(covered.mean())


def _check_prediction(prediction: object, outputs: int) -> None:
    pair = isinstance(prediction, tuple) and len(prediction) == 2
    if not pair or any(np.shape(part) != (1, outputs) for part in prediction):  # pyright: ignore[reportGeneralTypeIssues]
        raise InputError(
            "A model's predict must return (mean, standard error), each with one row a point and "
            f"one column an output: here shape (1, {outputs})."
        )
