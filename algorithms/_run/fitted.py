"""φ and ψ as a run has come to know them, fitted when they are first asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...conf._checks import InputError
from ...problems._scales import Scales
from ...surrogates import Band, Model, Surrogate
from ...surrogates._calibrated import calibrated
from ...surrogates._guarded import Guarded
from .._interface.state import RunState
from .._models.data import Data, round_about
from .._models.emulator import Emulator
from .._models.encoded import fit_mapping
from .._models.management import window
from .._models.section import Slice
from .._numerics import Array, Box
from .._records.archive import Record

_SHOWN = 500


@dataclass
class FittedMappings:
    """Has only arrays and the surrogate, so that it can be stored and fitted again anywhere.

    Each of the `points` is x and y, and each of the `rows` the follower's values there, with f
    signed to be minimised. They are solved replies, or with `emulates` all its evaluations.
    `sign` is 0 if there is no one f. `centre` is the answer. Points and bounds are as the search
    has them, and `log` and `categories` say how those of x and y differ from the user's.
    """

    x_bounds: Array
    y_bounds: Array
    points: Array
    rows: Array
    centre: Array
    sign: float
    emulates: bool
    equalities: int
    surrogate: Surrogate | None
    log: Sequence[bool] = ()
    categories: Sequence[Sequence[Any] | None] = ()
    _models: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, run: RunState, answer: Record | None, surrogates: tuple[Surrogate, Surrogate | None]
    ) -> Self:
        """The second surrogate is that of the follower's functions, if the run modelled those."""
        evaluator, (x, y, f) = run.evaluator, run.store.replies()
        points, rows, equalities = np.hstack([x, y]), f[:, None], 0
        surrogate, emulating = surrogates
        if emulating := None if run.responder.has_solved else emulating:
            points, values = run.models.samples("follower")
            rows, equalities = values.table(), values.equalities.shape[1]
        bounds = run.concept.choices.bounds, evaluator.y_box.bounds
        count = run.concept.choices.size - evaluator.x_box.size
        sign = evaluator.follower_sign * (evaluator.stated and not count)
        centre = np.r_[answer.x, answer.y] if answer else np.full(sum(map(len, bounds)), np.nan)
        own, replies = evaluator.x_scales, evaluator.y_scales
        log = [*own.log.tolist(), *[False] * count, *replies.log.tolist()]
        kinds = log, (*own.categories, *[None] * count, *replies.categories)
        modelled = bool(emulating), equalities, emulating or surrogate
        return cls(*bounds, points, rows, centre, sign, *modelled, *kinds)

    @property
    def scales(self) -> tuple[Scales, Scales]:
        """Those of x and of y. They have no limits, since a model may be asked anywhere."""
        n, size = len(self.x_bounds), len(self.centre)
        log, labels = np.array(self.log or [False] * size), self.categories or [None] * size
        labels = tuple(tuple(each) if each else None for each in labels)
        bounds = np.where(log[:, None], (0, np.inf), (-np.inf, np.inf))
        x, y = (
            Scales(bounds[at], log[at] & False, log[at], labels[at])
            for at in (slice(n), slice(n, None))
        )
        return x, y

    @property
    def _boxes(self) -> tuple[Box, Box]:
        pairs = zip((self.x_bounds, self.y_bounds), self.scales, strict=True)
        x, y = (Box(bounds, each.listed, each.categorical) for bounds, each in pairs)
        return x, y

    def phi(self, xs: ArrayLike) -> tuple[Array, Array]:
        mean, error = self.searched("phi", self._read(xs))
        return mean[:, 0], error[:, 0]

    def psi(self, xs: ArrayLike) -> tuple[Array, Array]:
        (mean, error), scales = self.searched("psi", self._read(xs)), self.scales[1]
        error = error * scales.stretch(scales.numbers(mean))
        for k in np.flatnonzero(scales.listed & ~scales.categorical):  # from steps to their size
            numbers = np.array(scales.categories[k])
            error[:, k] *= np.gradient(numbers)[mean[:, k].astype(int)] if len(numbers) > 1 else 0
        return scales.shown(mean), error

    def searched(self, name: str, rows: Array) -> tuple[Array, Array]:
        """Predict with x and y as the search has them, and one column an output."""
        if name == "phi" and not self.sign:
            raise InputError(
                "There is no φ, since the follower's objective is None, or has several values. "
                "Use psi."
            )
        (mean, error), box = self._predict(name, rows), self._boxes[1]
        if name == "phi":
            return self.sign * mean + 0.0, error
        return box.from_unit(mean), np.where(box.categorical, 1.0, box.width) * error

    def solved(self, name: str) -> tuple[Array, Array]:
        """Give some hundreds of the solved replies: their x, and their f or y."""
        kept = slice(0) if self.emulates else slice(None, None, 1 + len(self.points) // _SHOWN)
        x, y = np.hsplit(self.points[kept], [len(self.x_bounds)])
        return x, self.sign * self.rows[kept] if name == "phi" else y

    def __getstate__(self) -> dict[str, Any]:
        """A result stays fit to be pickled, whatever the surrogate is."""
        import cloudpickle

        try:
            packed = cloudpickle.dumps(self.surrogate)
        except Exception:
            packed = cloudpickle.dumps(None)
        return vars(self) | {"surrogate": packed, "_models": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, surrogate=cloudpickle.loads(state["surrogate"]))

    def _read(self, xs: Any) -> Array:
        box, scales = Box(self.x_bounds), self.scales[0]
        if box.size == 1 and np.ndim(xs) == 1:
            xs = np.reshape(xs, (-1, 1))
        if not np.isfinite(rows := scales.searched(box.rows("xs", scales.coded("xs", xs)))).all():
            raise InputError("xs must hold finite numbers, and positive ones where log=True.")
        return rows

    def _predict(self, name: str, rows: Array) -> tuple[Array, Array]:
        box = Box(self.x_bounds)
        if not len(rows):
            none = np.empty((0, 1 if name == "phi" else len(self.y_bounds)))
            return none, none
        with np.errstate(all="ignore"):
            if not self.emulates:
                return self._direct(name).predict(box.to_unit(rows))
            model, y_box = self._emulator(), Box(self.y_bounds)
            own = [Slice(model, x, np.random.default_rng(0)).reply() for x in box.to_free(rows)]
        found = np.zeros((len(rows), 2, 1 + y_box.size))
        found[..., np.r_[0, 1 + y_box.free]] = own
        columns = slice(1) if name == "phi" else slice(1, None)
        return found[:, 0, columns], found[:, 1, columns]

    def _fit(self, name: str, points: Array, values: Array) -> Model:
        if self.surrogate is None:
            raise InputError("This result's surrogate could not be pickled, so it has no mappings.")
        (x_box, y_box), given = self._boxes, (calibrated(self.surrogate), points, values)
        model = fit_mapping(*given, x_box, y_box if name == "psi" else None)
        return Guarded(model, values, lambda _: None)

    def _most(self, count: int) -> int:
        if not count:
            raise InputError("The run solved no reply, so it has no mapping. Give it more budget.")
        return getattr(self.surrogate, "max_points", count)

    def _direct(self, name: str) -> Model:
        if name not in self._models:
            x_box, (x, y) = Box(self.x_bounds), np.hsplit(self.points, [len(self.x_bounds)])
            units, centre = x_box.to_unit(x), x_box.to_unit(self.centre[: x_box.size])
            chosen = window(units, centre, self._most(len(x)))
            chosen = chosen[np.argsort(self.rows[chosen, 0], kind="stable")]  # the better of two
            values = self.rows if name == "phi" else Box(self.y_bounds).to_unit(y)
            self._models[name] = self._fit(name, units[chosen], values[chosen])
        return self._models[name]

    def _emulator(self) -> Emulator:
        if "follower" not in self._models:
            box = Box(self.x_bounds) + Box(self.y_bounds)
            data = Data.of(box.to_free(self.points), self.rows, None, 1)
            most = self._most(int(data.sound.sum()))
            centre = np.nan_to_num(box.to_free(self.centre), nan=0.5)
            points, rows = data.chosen(round_about(centre), most)
            band = Band(self._fit("follower", points, rows), 3.0, 0.0)
            self._models["follower"] = Emulator(band, points, rows, self.equalities, data.failed)
        return self._models["follower"]
