"""A run's models, as a leader sees them. Each is fitted on demand, if the management agrees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...conf._checks import InputTypeError
from ...surrogates._guarded import Guarded, fit_or_mean
from ...surrogates._mappings import FUNCTIONS, Band, Bands, Guess, Mapping, Quantity
from .._evaluation.evaluator import Evaluator
from .._evaluation.features import Capabilities
from .._numerics import Array, Box, Values
from .._records.archive import Store
from .._records.events import Role
from .data import Data, round_about, within
from .emulator import Emulator
from .encoded import OneHot
from .fitting import UNTESTED, Fitting, Learning, pools
from .management import SIGMAS, Replies, Table, indices
from .neighbourhood import Neighbourhood
from .section import Slice
from .slopes import Slopes

_TESTED = 100  # evaluations at most, on which a level's model is tested


@dataclass(frozen=True)
class _Fit:
    """When a model was fitted: in which `step`, to a pick of how many, and after how many rows."""

    step: int = 0
    count: int = 0
    seen: int = 0
    changes: int = 0
    region: Array | None = None
    emulator: Emulator | None = None


class Models:
    def __init__(
        self,
        parts: Learning,
        store: Store,
        evaluator: Evaluator,
        x_box: Box,
        step: Callable[[], int],
    ) -> None:
        self._parts, self._store, self._evaluator, self._step = parts, store, evaluator, step
        self._x_box, self._y_box, self._hot = x_box, evaluator.y_box, OneHot(x_box)
        self.fitting, mapping = Fitting(parts, evaluator, x_box), parts.mapping
        self.learns: list[Quantity] = [e for e in ("phi", "psi") if e in mapping.learns]
        self._threshold = getattr(mapping, "threshold", None) or partial(Mapping.threshold, mapping)
        self._bands: Bands = {}
        self._nearest: tuple[KDTree, Array] | None = None
        self._focus: Array | None = None
        self._fit, self._asked = _Fit(), (0, 0)
        none = np.empty((0, x_box.size)), np.empty((0, self._y_box.size))
        self._pool: tuple[_Fit, Band | None, tuple[Array, Array]] = _Fit(), None, none
        self.slopes, self._sloped = Slopes(evaluator), dict[bytes, Array]()
        self._latest: dict[Role, _Fit] = {}
        self._managed: dict[tuple[Role, int], _Fit] = {}

    def manage(self, method: str, *arguments: Any) -> Any:
        """Put a question to the management."""
        self._evaluator.usage.note("management", method)
        return getattr(self._parts.management, method)(*arguments)

    def focus(self, xs: Array) -> None:
        """Make later fits dense round these x, and not round the best one."""
        self._focus = xs

    def bands(self) -> Bands:
        """Give the current models of φ and ψ: none until the follower has had a reply."""
        store, last, now = self._store, self._fit, (self._step(), self._store.changes)
        if self.learns and now != self._asked and store.best and store.best.has_reply:
            self._asked, centres = now, store.best.x if self._focus is None else self._focus
            replies = self._replies(store.solved, centres, self._parts.surrogate.max_points)
            replies = replace(replies, new=now[1] != last.changes, steps=now[0] - last.step)
            if self.manage("refit_due", replies, last.count):
                self._refit(replies)
        return dict(self._bands)

    def pool(self) -> tuple[Array, Array]:
        """Give the x and the replies that the management has pooled, oldest first.

        They are fitted, tested and logged as a `Pool`'s ψ̂, whatever the surrogate is.
        """
        store, (last, band, kept) = self._store, self._pool
        if store.best and store.best.has_reply:
            replies = self._replies(store.solved, store.best.x, self.fitting.pool().max_points)
            replies = replace(
                replies, new=store.changes != last.changes, steps=self._step() - last.step
            )
            if not band or self.manage("refit_due", replies, last.count):
                (xs, ys, _), chosen = store.replies(last.seen), np.sort(self._training(replies))
                since = self._x_box.to_unit(xs), self._y_box.to_unit(ys)
                holdout = self.fitting.test(band, *since, np.abs) if band else UNTESTED
                points, y, f = (
                    e[chosen] for e in (replies.points, replies.y, replies.follower_values)
                )
                band = self.fitting.fit_pool("psi", points, y, f, holdout)
                kept = (replies.x[chosen], y)
                self._pool = (
                    _Fit(self._step(), len(replies.x), store.size, store.changes),
                    band,
                    kept,
                )
        return kept

    def guesses(self, xs: Array) -> list[Guess] | list[None]:
        """Guess the reply at each x: ψ̂, or with φ alone the reply at the nearest x."""
        bands, xs = self.bands(), self._x_box.rows("xs", xs)
        units = self._x_box.to_unit(xs)
        if "psi" in bands:  # for a start, any ŝ will do
            mean, error = getattr(model := bands["psi"].model, "plain", model).predict(units)
            return list(map(Guess, self._y_box.from_unit(mean), error))
        if FUNCTIONS in self._parts.mapping.learns:
            return self._solved_on_model(xs)
        if self._nearest is None:
            return [None] * len(units)
        tree, replies = self._nearest
        distances, nearest = tree.query(self._hot.encoded(units))
        return list(map(Guess, replies[nearest], np.asarray(distances)))

    def errors(self, xs: Array, guesses: Sequence[Guess]) -> Array:
        """Give each guess's doubt in each variable, calibrated where it is that of ψ̂."""
        if "psi" in self._bands and hasattr(model := self._bands["psi"].model, "plain"):
            return model.predict(self._x_box.to_unit(xs))[1]
        return np.array([np.broadcast_to(each.doubt, self._y_box.size) for each in guesses])

    def thresholds(self, xs: Array, guesses: Sequence[Guess | None]) -> Array:
        """Give the largest f at which each guess may stand in for a solve; −∞ if it may not."""
        found, rows = np.full(len(xs), -np.inf), [k for k, each in enumerate(guesses) if each]
        if (self._bands or self._latest) and (known := [each for each in guesses if each]):
            errors = zip(known, self.errors(xs[rows], known), strict=True)
            known = [replace(each, doubt=own) for each, own in errors]
            given = self._threshold(self._x_box.to_unit(xs[rows]), known, dict(self._bands))
            if np.shape(given) != (len(rows),) or np.asarray(given).dtype == bool:
                raise InputTypeError(
                    f"A mapping's threshold must return one number a point, in the shape "
                    f"({len(rows)},), not {np.asarray(given).dtype} in {np.shape(given)}."
                )
            found[rows] = np.fmax(given, -np.inf)  # NaN trusts nothing
        return found

    def infill(self, mean: Array, margin: Array, best: float) -> Array:
        """Give the management's score for each point, from a band. The lowest should be next."""
        scores = np.asarray(self.manage("infill", mean, margin / SIGMAS, best), float)
        if scores.shape != mean.shape:
            raise InputTypeError(
                f"A management's infill must give {len(mean)} scores, one a point."
            )
        return np.nan_to_num(scores, nan=np.inf)

    def nearest(self, x: Array) -> Guess | None:
        """Give the reply at the nearest x of all, which needs no fit."""
        xs, y, _ = self._store.replies()
        if not (self._parts.mapping.learns and len(xs)):
            return None
        self._evaluator.usage.note("mapping")
        distances = self._x_box.distance(xs, x)
        return Guess(y[distances.argmin()], float(distances.min()))

    def around(self, x: Array, count: int) -> Neighbourhood | None:
        """Fit models to the `count` replies nearest x alone, once there are as many."""
        solved, box = self._store.solved(), self._x_box
        if not self.learns or not 0 < count <= len(solved):
            return None
        distances = ((box.to_unit(self._store.columns(solved)[0]) - box.to_unit(x)) ** 2).sum(
            axis=1
        )
        count = min(count, self._parts.surrogate.max_points)
        near = np.sort(np.argsort(distances, kind="stable")[:count])
        chosen = self._training(replies := self._replies(lambda: solved[near], x, count))
        chosen = chosen[np.argsort(distances[near[chosen]], kind="stable")]
        points, bands, errors = replies.points[chosen], {}, {}
        for name in self.learns:
            values = self._targets(name, replies.y[chosen], replies.follower_values[chosen])
            bands[name] = self.fitting.fit(name, points, values)
            found, unit = bands[name].model.validation_errors, self._y_box.unit
            sized = np.inf if found is None else found * (unit if name == "psi" else 1.0)
            errors[name] = float(np.sqrt(np.mean(np.square(sized))))
        return Neighbourhood(bands, errors, points, replies.y[chosen[0]], box, self._y_box)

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

        Of too many, it takes more near `centre`. Evaluations at one point are averaged, and only
        points with `repeats` of them are used. A fit `at_x` is the referee's: it takes first those
        at the centre's x, and no management has a say in it.
        """
        (points, values), surrogate = self.samples(level), self._parts.emulating
        points, most = self._evaluator.box.to_varying(points), surrogate.max_points
        if not (data := Data.of(points, values.table(), region, repeats)).sound.any():
            return None
        offer, last = partial(self._offered, level, centre), self._managed.get((level, repeats))
        if last and not at_x and np.array_equal(last.region, region):  # pyright: ignore[reportArgumentType]
            replies = offer(data.points[data.sound], data.rows[data.sound], most)
            replies = replace(replies, new=len(points) != last.seen, steps=self._step() - last.step)
            if not self.manage("refit_due", replies, last.count):
                return last.emulator
        pick = round_about(centre) if at_x else lambda *given: self._training(offer(*given))
        own, rows = data.chosen(pick, most, centre[: len(self._x_box.varying)] if at_x else None)
        band = self.fitting.fit(level, own, rows, self._tested(level, points, values))
        failing = None
        if not data.sound.all():
            near, signs = data.failures(centre, most)
            failing = Guarded(fit_or_mean(surrogate, near, signs), signs, lambda _: None)
        inexact = (self._evaluator.precision[level], repeats)
        equalities = values.equalities.shape[1]
        found = Emulator(band, own, rows, equalities, data.failed, failing, *inexact)
        self._latest[level] = _Fit(self._step(), data.sound.sum(), len(points), 0, region, found)
        self._managed |= {} if at_x else {(level, repeats): self._latest[level]}
        return found

    def fit(self, level: Role, points: Array, values: Array) -> Band:
        """Fit the surrogate of a level's functions to data of a part's own, and log that."""
        x, unknown = points[:, : self._x_box.size], np.full(len(points), np.nan)
        table = Table(points, x, x[:, :0], unknown, unknown, len(points) - 1)
        chosen = self._training(
            Replies(lambda: table, points[-1], self._parts.emulating.max_points)
        )
        return self.fitting.fit(level, points[chosen], values[chosen])

    def _training(self, replies: Replies) -> np.ndarray:
        given = self.manage("training", replies)
        return indices("training", given, len(replies.x), 1, replies.max_points)

    def _replies(self, solved: Callable[[], np.ndarray], centres: Array, most: int) -> Replies:
        def table() -> Table:
            (x, y, f), best = self._store.columns(rows := solved()), self._store.best
            F = self._store.leader_values(rows)
            first = np.flatnonzero(rows == (best and best.index))
            first = int(first[0] if len(first) else F[:, 0].argmin())
            return Table(self._x_box.to_unit(x), x, y, F if F.shape[1] > 1 else F[:, 0], f, first)

        return Replies(table, self._x_box.to_unit(centres), most)

    def _offered(
        self, level: Role, centre: Array, points: Array, rows: Array, most: int
    ) -> Replies:
        """Show a level's evaluations as replies, with NaN for the other level's values."""
        x, y = np.hsplit(self._evaluator.box.from_varying(points), [self._x_box.size])
        values = (rows[:, 0], np.nan * rows[:, 0])[:: 1 if level == "leader" else -1]
        best = int(((points - centre) ** 2).sum(axis=1).argmin())
        return Replies(lambda: Table(points, x, y, values[0], values[1], best), centre, most)

    def _refit(self, replies: Replies) -> None:
        chosen = self._training(replies)
        store = self._store
        xs, ys, fs = self._store.replies(self._fit.seen)
        # Of two replies at one x a fit keeps the first, which should be the better.
        chosen = chosen[np.argsort(replies.follower_values[chosen], kind="stable")]
        points, y, f = replies.points[chosen], replies.y[chosen], replies.follower_values[chosen]
        self._nearest = None if "psi" in self.learns else (KDTree(self._hot.encoded(points)), y)
        for name in self.learns:
            since, size = self._targets(name, ys, fs), np.asarray if name == "phi" else np.abs
            old = self._bands.get(name)
            holdout = (
                self.fitting.test(old, self._x_box.to_unit(xs), since, size) if old else UNTESTED
            )
            if pools(self._parts.surrogate):
                self._bands[name] = self.fitting.fit_pool(name, points, y, f, holdout)
            else:
                values = self._targets(name, y, f)
                slopes = self._slopes_of_phi(replies.x[chosen], y) if name == "phi" else None
                self._bands[name] = self.fitting.fit(name, points, values, holdout, slopes)
        self._fit = _Fit(self._step(), len(replies.x), store.size, store.changes)

    def _slopes_of_phi(self, xs: Array, ys: Array) -> Array | None:
        """Give them if the mapping wants them, and all can be had. Each is taken once."""
        if len(self._x_box.integers) or not Capabilities.of(self._parts.mapping).slopes:
            return None
        for z in np.hstack([xs, ys]):
            if z.tobytes() not in self._sloped:
                self._sloped[z.tobytes()] = self.slopes.of_phi(*np.split(z, [xs.shape[1]]))
        found = np.array([self._sloped[z.tobytes()] for z in np.hstack([xs, ys])])
        return found if np.isfinite(found).all() else None

    def _targets(self, name: Quantity, y: Array, f: Array) -> Array:
        return f[:, None] if name == "phi" else self._y_box.to_unit(y)

    def _tested(self, level: Role, points: Array, values: Values) -> tuple[int, float, float]:
        """Test a level's last model on the evaluations in its region since."""
        if not ((last := self._latest.get(level)) and last.emulator):
            return UNTESTED
        points, found = points[last.seen :], values.objective[last.seen :, None]
        fresh = np.flatnonzero(np.isfinite(found[:, 0]) & within(points, last.region))[:_TESTED]
        return self.fitting.test(last.emulator.band, points[fresh], found[fresh], np.abs)

    def _solved_on_model(self, xs: Array) -> list[Guess] | list[None]:
        """Solve the follower on its model. Where that shows no reply, the nearest stands in."""
        best, box = self._store.best, self._y_box
        if not (best and best.has_reply) or len(self._evaluator.given):
            return [None] * len(xs)
        model = self.emulator("follower", self._evaluator.box.to_varying(np.r_[best.x, best.y]))
        guesses, rng = list[Guess](), np.random.default_rng(0)
        for x in xs:
            found = model and Slice(model, self._x_box.to_varying(x), rng).reply()[:, 1:]
            if found is None or np.isnan(found).any():
                guesses.append(self.nearest(x) or Guess(best.y))
            else:
                guesses.append(Guess(box.from_free(found[0]), float(found[1].max(initial=0.0))))
        return guesses
