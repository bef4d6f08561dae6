"""The one path by which a run fits a model: guarded, calibrated, tested and logged."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...conf._checks import InputTypeError
from ...surrogates import Band, Calibrated, Mapping, Model, Pool, Surrogate
from ...surrogates._calibrated import CalibratedOnDemand
from ...surrogates._guarded import FIT_FAILED, Guarded, fit_or_mean
from ...surrogates._mappings import Quantity
from ...surrogates._model import root_mean_square
from ...surrogates._sloped import Sloped
from .._evaluation.evaluator import Evaluator
from .._numerics import FEASIBLE, Array, Box
from .._records.events import Refitted, Role
from .._records.failures import Failure
from .encoded import fit_mapping
from .management import Management

Holdout = tuple[int, float, float]  # the number of points, the error on them, and the cover

UNTESTED = 0, np.nan, np.nan


@dataclass(frozen=True)
class Learning:
    """The parts that learn. `surrogate` is for φ and ψ, and `emulating` for the levels' functions.

    If it `calibrates`, so is the band of φ or ψ that anything is decided by.
    """

    mapping: Mapping
    surrogate: Surrogate
    emulating: Surrogate
    management: Management
    calibrates: bool


def pools(surrogate: object) -> bool:
    """Tell whether a surrogate predicts by trying earlier replies in the follower's functions."""
    return hasattr(surrogate, "fit_replies")


def is_oracle(surrogate: object) -> bool:
    return hasattr(surrogate, "fit_truth")


class Fitting:
    """`predictions` counts the calls of a model, but for the tests of it that are logged.

    For an oracle, `truth` has what gives f and y at rows of x, and the run's seed.
    """

    truth: tuple[Callable[[Array], tuple[Array, Array]], int]

    def __init__(self, parts: Learning, evaluator: Evaluator, x_box: Box) -> None:
        self._parts, self._evaluator, self._boxes = parts, evaluator, (x_box, evaluator.y_box)
        self._band = getattr(parts.mapping, "band", None) or partial(Mapping.band, parts.mapping)
        self._pool: Any = parts.surrogate if pools(parts.surrogate) else Pool()
        self.predictions = 0

    def pool(self) -> Any:
        """Give the run's surrogate if it is a pool, or else a plain one, and note its use."""
        self.count("surrogate" * (self._pool is self._parts.surrogate))
        return self._pool

    def fit(
        self,
        name: Quantity | Role,
        points: Array,
        values: Array,
        holdout: Holdout = UNTESTED,
        slopes: Array | None = None,
    ) -> Band:
        evaluator, start, direct = self._evaluator, time.perf_counter(), name in ("phi", "psi")
        boxes = (self._boxes[0], self._boxes[1] if name == "psi" else None)
        surrogate = self._parts.surrogate
        if direct and is_oracle(surrogate):
            return self._fit_oracle("phi" if name == "phi" else "psi", points, values, holdout)
        if slopes is not None:
            model = Sloped(points, values, slopes, fit_or_mean(surrogate, points, slopes))
        elif direct:
            model = fit_mapping(surrogate, points, values, *boxes)
        else:
            model = fit_or_mean(self._parts.emulating, points, values)
        seconds, failures = time.perf_counter() - start, evaluator.failures
        if FIT_FAILED in model.fallback:
            failures.add(Failure.FIT, model.fallback.partition(FIT_FAILED)[2].strip()[1:-1])
        errors, spent = model.validation_errors, evaluator.allowance.total
        validation = np.nan if errors is None else float(root_mean_square(errors))
        evaluator.emit(Refitted(name, spent, model, points, values, validation, *holdout, seconds))

        def guarded(model: Model) -> Model:
            asked = partial(self.count, "surrogate" if direct else "emulating")
            return Guarded(model, values, partial(failures.add, Failure.PREDICTION), asked)

        def calibrate() -> Model:
            if slopes is not None:
                return guarded(
                    Sloped(
                        points, values, slopes, fit_or_mean(Calibrated(surrogate), points, slopes)
                    )
                )
            found = fit_mapping(Calibrated(surrogate), points, values, *boxes)
            return guarded(model if FIT_FAILED in found.fallback else found)

        with evaluator.usage.unnoted():
            wanted = self._parts.calibrates and getattr(self._parts.mapping, "relaxation", True)
            on_demand = wanted and direct and not isinstance(surrogate, Calibrated)
            band = self._band(
                CalibratedOnDemand(guarded(model), calibrate) if on_demand else guarded(model)
            )
        if not isinstance(band, Band):
            raise InputTypeError(f"A mapping's band must return a Band, not {band!r:.80}.")
        evaluator.usage.note("mapping")
        return evaluator.usage.watched("mapping", band)

    def fit_pool(self, name: Quantity, points: Array, y: Array, f: Array, holdout: Holdout) -> Band:
        """Fit a model that asks the follower's own functions."""
        evaluator, start, (x_box, y_box) = self._evaluator, time.perf_counter(), self._boxes
        surrogate = self._pool

        def judge(xs: Array, ys: Array) -> tuple[Array, Array]:
            self.pool()
            found = evaluator.follower(
                x_box.from_unit(xs), y_box.low + y_box.unit * ys, "prediction"
            )
            return found.objective, np.where(found.violation > FEASIBLE, found.violation, 0.0)

        values, phi = (f[:, None],) * 2 if name == "phi" else (y_box.to_unit(y), None)
        model = surrogate.fit_replies(points, y_box.to_unit(y), judge, phi)
        shown = fit_or_mean(surrogate, points, values)
        shown.parameters, seconds = model.parameters, time.perf_counter() - start
        self._log_live(name, shown, points, values, holdout, seconds, "pool")
        return self._band(model)

    def _fit_oracle(self, name: Quantity, points: Array, values: Array, holdout: Holdout) -> Band:
        (solved, seed), (x_box, y_box) = self.truth, self._boxes
        surrogate: Any = self._parts.surrogate

        def truth(units: Array) -> Array:
            self.count("surrogate")
            f, y = solved(x_box.from_unit(units))
            f = np.where(np.isfinite(f), f, values.max())  # where there is no reply
            return f[:, None] if name == "phi" else y_box.to_unit(y)

        with self._evaluator.usage.unnoted():
            model = surrogate.fit_truth(truth, x_box.size, seed)
        self._log_live(name, fit_or_mean(surrogate, points, values), points, values, holdout, 0.0)
        return self._evaluator.usage.watched("mapping", self._band(model))

    def _log_live(
        self,
        name: Quantity,
        shown: Model,
        points: Array,
        values: Array,
        holdout: Holdout,
        seconds: float,
        label: str = "",
    ) -> None:
        """A model that calls the problem's functions is `shown` by one that does not."""
        evaluator = self._evaluator
        spent = evaluator.allowance.total
        evaluator.emit(
            Refitted(name, spent, shown, points, values, np.nan, *holdout, seconds, label)
        )
        evaluator.usage.note("mapping")

    def test(
        self, band: Band, points: Array, values: Array, size: Callable[[Array], Array]
    ) -> Holdout:
        """Test an outgoing model on what came after its fit. It covers an error's `size`."""
        if not len(points):
            return UNTESTED
        with self._evaluator.usage.unnoted():
            before, used = self.predictions, getattr(band.model, "as_used", band.model)
            mean, margin = (e[:, : values.shape[1]] for e in replace(band, model=used).at(points))
        self.predictions, covered = before, (size(values - mean) <= margin).all(axis=1)
        return len(points), float(root_mean_square((values - mean).ravel())), float(covered.mean())

    def count(self, role: str) -> None:
        """Note one use of a model."""
        self.predictions += 1
        self._evaluator.usage.note(role)
