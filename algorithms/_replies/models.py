"""Keeps a run's models of φ and ψ fitted to its archive, and reports each refit."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ...conf._checks import InputTypeError
from ...surrogates import Calibrated, Model, Surrogate
from ...surrogates._calibrated import CalibratedOnDemand
from ...surrogates._guarded import FIT_FAILED, Guarded, fit_or_mean
from ...surrogates._mappings import Band, Bands, Guess, Mapping, Quantity, window
from ...surrogates._model import root_mean_square
from .._evaluation.evaluator import Evaluator
from .._numerics import Array, Box, Values
from .._records.archive import Store
from .._records.events import Refitted, Role
from .._records.failures import Failure
from .data import Data, within
from .emulator import Emulator, spread_of
from .encoded import OneHot, fit_mapping

Holdout = tuple[int, float, float]

_TESTED = 100  # evaluations at most, on which a level's model is tested
_UNTESTED = 0, np.nan, np.nan


@dataclass(frozen=True)
class Neighbourhood:
    """Models of the replies nearest some x, with their validation `errors` in the user's units."""

    bands: Bands
    errors: dict[Quantity, float]
    points: Array  # in the unit cube, the nearest first
    nearest: Array
    x_box: Box
    y_box: Box

    @property
    def radius(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    def holds(self, x: Array) -> bool:
        """Tell whether x lies in the box of the models' data."""
        offsets = self.points - self.x_box.to_unit(x)
        return bool(((offsets.min(axis=0) <= 0) & (offsets.max(axis=0) >= 0)).all())

    def reply(self, x: Array) -> Array:
        """Give ψ̂, which may lie outside the box, or with φ alone the nearest reply."""
        if "psi" not in self.bands:
            return self.nearest
        unit = self.bands["psi"].at(self.x_box.to_unit(x)[None])[0][0]
        return self.y_box.low + self.y_box.width * unit

    def bound(self, x: Array) -> float:
        """Give φ̂ + margin, or ∞ with ψ alone."""
        if "phi" not in self.bands:
            return np.inf
        return np.add(*self.bands["phi"].at(self.x_box.to_unit(x)[None])).item()


class Models:
    """Refits when asked for a model, if the archive has news, at most once an iteration."""

    def __init__(
        self,
        mapping: Mapping,
        surrogates: tuple[Surrogate, Surrogate],
        store: Store,
        evaluator: Evaluator,
        iteration: Callable[[], int],
        x_box: Box,
        guessable: bool,
        *,
        calibrates: bool,
    ) -> None:
        """The first surrogate is for the mapping, and the second for the levels' functions.

        If it `calibrates`, so is the band of φ or ψ that anything is decided by.
        """
        self._calibrates = calibrates and not isinstance(surrogates[0], Calibrated)
        self._calibrates &= bool(getattr(mapping, "relaxation", True))
        self._learns, self._store = mapping.learns, store
        self._surrogate, self._emulating = surrogates
        self._emulated: dict[Role, tuple[Band, Array | None, int]] = {}
        self._band = getattr(mapping, "band", None) or partial(Mapping.band, mapping)
        self._threshold = getattr(mapping, "threshold", None) or partial(Mapping.threshold, mapping)
        self._evaluator, self._iteration = evaluator, iteration
        self._x_box, self._y_box, self._guessable = x_box, evaluator.y_box, guessable
        self._bands: Bands = {}
        self._hot = OneHot(self._x_box)
        self._nearest: tuple[KDTree, Array] | None = None
        self._focus: Array | None = None
        self._changes = self._seen = self._refitted = 0
        self.predictions = 0  # calls of a model, but for the tests of it that are logged

    def focus(self, xs: Array) -> None:
        """Make later fits dense round these x, and not round the best one."""
        self._focus = xs

    def bands(self) -> Bands:
        """Give the current models: none until the follower has had a reply."""
        if self._refitted < self._iteration() and self._changes != self._store.changes:
            self._refitted, self._changes = self._iteration(), self._store.changes
            if self._learns:
                self._refit()
        return dict(self._bands)

    def guesses(self, xs: Array) -> list[Guess] | list[None]:
        """Guess the reply at each x: ψ̂, or with φ alone the reply at the nearest x."""
        bands, units = self.bands(), self._x_box.to_unit(self._x_box.rows("xs", xs))
        if "psi" in bands:
            model = bands["psi"].model
            mean, error = getattr(model, "plain", model).predict(
                units
            )  # for a start, any ŝ will do
            return list(map(Guess, self._y_box.from_unit(mean), error))
        if self._nearest is None:
            return [None] * len(units)
        tree, replies = self._nearest
        distances, indices = tree.query(self._hot.encoded(units))
        return list(map(Guess, replies[indices], np.asarray(distances)))

    def thresholds(self, xs: Array, guesses: Sequence[Guess | None]) -> Array:
        """Give the largest f at which each guess may stand in for a solve; −∞ if it may not."""
        found, rows = np.full(len(xs), -np.inf), [k for k, each in enumerate(guesses) if each]
        if self._bands and rows and self._guessable:
            known = [each for each in guesses if each]
            units = self._x_box.to_unit(xs[rows])
            if self._calibrates and "psi" in self._bands:
                errors = self._bands["psi"].model.predict(units)[1]
                known = [replace(e, doubt=own) for e, own in zip(known, errors, strict=True)]
            given = self._threshold(units, known, dict(self._bands))
            if np.shape(given) != (len(rows),) or np.asarray(given).dtype == bool:
                raise InputTypeError(
                    f"A mapping's threshold must return one number a point, in the shape "
                    f"({len(rows)},), not {np.asarray(given).dtype} in {np.shape(given)}."
                )
            found[rows] = np.fmax(given, -np.inf)  # NaN trusts nothing
        return found

    def nearest(self, x: Array) -> Guess | None:
        """Give the reply at the nearest x of all, which needs no fit."""
        xs, y, _ = self._store.replies()
        if not (self._learns and len(xs)):
            return None
        distances = self._x_box.distance(xs, x)
        return Guess(y[distances.argmin()], float(distances.min()))

    def around(self, x: Array, count: int) -> Neighbourhood | None:
        """Fit models to the `count` replies nearest x alone, once there are as many."""
        xs, y, f = self._store.replies()
        if not self._learns or not 0 < count <= len(xs):
            return None
        points = self._x_box.to_unit(xs)
        distances = ((points - self._x_box.to_unit(x)) ** 2).sum(axis=1)
        near = np.argsort(distances, kind="stable")[: min(count, self._surrogate.max_points)]
        bands, errors = {}, {}
        for name in self._learns:
            values = self._targets(name, y[near], f[near])
            bands[name] = self._fit(name, points[near], values, _UNTESTED)
            found, unit = bands[name].model.validation_errors, self._y_box.unit
            sized = np.inf if found is None else found * (unit if name == "psi" else 1.0)
            errors[name] = float(np.sqrt(np.mean(np.square(sized))))
        return Neighbourhood(bands, errors, points[near], y[near[0]], self._x_box, self._y_box)

    def samples(self, level: Role) -> tuple[Array, Values]:
        """Give every point, x and then y, at which a level was evaluated, and its values there."""
        return self._evaluator.samples.of(self._evaluator.levels[level == "follower"])

    def emulator(
        self,
        level: Role,
        centre: Array,
        region: Array | None = None,
        *,
        at_x: bool = False,
        repeats: int = 1,
    ) -> Emulator | None:
        """Fit the surrogate to a level's evaluations between the two corners of a `region`.

        Of too many, it takes more near `centre`, and with `at_x` first those at the centre's x.
        Evaluations at one point are averaged, and only points with `repeats` of them are used.
        """
        (points, values), surrogate = self.samples(level), self._emulating
        points, rows = self._evaluator.box.to_free(points), values.table()
        data = Data.of(points, rows, region, repeats)
        if not data.sound.any():
            return None
        shared, most = len(self._x_box.free) * at_x, surrogate.max_points
        own, table = data.chosen(centre, most, shared)
        band, failing = self._fit(level, own, table, self._tested(level)), None
        self._emulated[level] = band, region, len(points)
        if not data.sound.all():
            near, signs = data.failures(centre, most)
            failing = Guarded(fit_or_mean(surrogate, near, signs), signs, lambda _: None)
        precision, equalities = self._evaluator.precision[level], values.equalities.shape[1]
        errors = root_mean_square(precision.error(table, repeats))
        back_off = 3 * precision.noise * (np.arange(len(errors)) > equalities)
        spread = spread_of(table)
        return Emulator(
            band,
            own,
            table,
            spread,
            equalities,
            errors,
            data.points[~data.sound],
            failing,
            back_off,
        )

    def fit(self, level: Role, points: Array, values: Array) -> Band:
        """Fit the surrogate of a level's functions to data of a part's own, and log that."""
        return self._fit(level, points, values, _UNTESTED)

    def _count(self) -> None:
        self.predictions += 1

    def _uncounted(self, band: Band, points: Array) -> tuple[Array, Array]:
        used = replace(band, model=getattr(band.model, "as_used", band.model))
        before, found = self.predictions, used.at(points)
        self.predictions = before
        return found

    def _tested(self, level: Role) -> Holdout:
        """Test a level's last model on the evaluations in its region since."""
        if level not in self._emulated:
            return _UNTESTED
        (band, region, seen), (points, values) = self._emulated[level], self.samples(level)
        points, found = self._evaluator.box.to_free(points[seen:]), values.objective[seen:]
        fresh = np.isfinite(found) & within(points, region)
        if not fresh.any():
            return _UNTESTED
        mean, margin = self._uncounted(band, points[fresh][:_TESTED])
        errors = found[fresh][:_TESTED] - mean[:, 0]
        return (
            len(errors),
            float(root_mean_square(errors)),
            float((np.abs(errors) <= margin[:, 0]).mean()),
        )

    def _refit(self) -> None:
        (x, y, f), best = self._store.replies(), self._store.best
        if best is None or not len(x):
            return
        points = self._x_box.to_unit(x)
        centres = self._x_box.to_unit(best.x if self._focus is None else self._focus)
        chosen = window(points, centres, self._surrogate.max_points)
        # Of two replies at one x a fit keeps the first, which should be the better.
        chosen = chosen[np.argsort(f[chosen], kind="stable")]
        points, y, f = points[chosen], y[chosen], f[chosen]
        self._nearest = None if "psi" in self._learns else (KDTree(self._hot.encoded(points)), y)
        for name in self._learns:
            values = self._targets(name, y, f)
            self._bands[name] = self._fit(name, points, values, self._holdout(name))
        self._seen = self._store.size

    def _fit(self, name: Quantity | Role, points: Array, values: Array, holdout: Holdout) -> Band:
        start = time.perf_counter()
        boxes = self._x_box, self._y_box if name == "psi" else None
        if name in ("phi", "psi"):
            model = fit_mapping(self._surrogate, points, values, *boxes)
        else:
            model = fit_or_mean(self._emulating, points, values)
        seconds, failures = time.perf_counter() - start, self._evaluator.failures
        if FIT_FAILED in model.fallback:
            failures.add(Failure.FIT, model.fallback.partition(FIT_FAILED)[2].strip()[1:-1])
        errors, spent = model.validation_errors, self._evaluator.allowance.total
        validation = np.nan if errors is None else float(root_mean_square(errors))
        event = Refitted(name, spent, model, points, values, validation, *holdout, seconds)
        self._evaluator.emit(event)

        def guarded(model: Model) -> Model:
            return Guarded(model, values, partial(failures.add, Failure.PREDICTION), self._count)

        def calibrate() -> Model:
            found = fit_mapping(Calibrated(self._surrogate), points, values, *boxes)
            return guarded(model if FIT_FAILED in found.fallback else found)

        on_demand = self._calibrates and name in ("phi", "psi")
        band = self._band(
            CalibratedOnDemand(guarded(model), calibrate) if on_demand else guarded(model)
        )
        if not isinstance(band, Band):
            raise InputTypeError(f"A mapping's band must return a Band, not {band!r:.80}.")
        return band

    def _targets(self, name: Quantity, y: Array, f: Array) -> Array:
        return f[:, None] if name == "phi" else self._y_box.to_unit(y)

    def _holdout(self, name: Quantity) -> Holdout:
        """Test the outgoing model on the replies that were solved after it was fitted."""
        x, y, f = self._store.replies(self._seen)
        if name not in self._bands or not len(x):
            return _UNTESTED
        mean, margin = self._uncounted(self._bands[name], self._x_box.to_unit(x))
        errors = self._targets(name, y, f) - mean
        covered = ((errors if name == "phi" else np.abs(errors)) <= margin).all(axis=1)
        return len(x), float(root_mean_square(errors.ravel())), float(covered.mean())
