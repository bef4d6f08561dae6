"""A cheap search for a better reply: real evaluations, aimed by a model's band."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._models.emulator import Emulator
from .._models.section import APART, SIGMAS, Slice
from .._numerics import (
    Array,
    Point,
    Precision,
    Refined,
    Refinement,
    Task,
    best_of,
    follower_scale,
)
from .._numerics.refinement import strictly

_MOST_REPEATS = 32
_CLEAR = 6 * np.sqrt(2)  # standard errors of one value that the tolerance must hold
_ROUNDS = 5
_DESCENTS = 4  # from the model's optima; with more of those, it has not understood f
_STARTS = 3  # of descents, where the band cannot rule a better reply out
_OWN = 0.02  # of the box: so far round an optimum, its own descent has looked


@dataclass(frozen=True)
class Aimed:
    """What a check found. The `best` reply is the claim unless that was beaten.

    `doubt` says why it cannot vouch for that one, if it cannot. A fuller check may settle the
    matter if it is `open`.
    """

    claim: Point
    best: Point
    gap: float
    variation: float
    doubt: str = ""
    open: bool = False


class BandSearch:
    """Descends from the claim and from each hopeful rival, and samples where the band has room.

    `fit` gives the model of all evaluations so far, the check's own included.
    """

    def __init__(
        self,
        task: Task,
        x: Array,
        fit: Callable[[], Emulator | None],
        precision: Precision,
        rng: np.random.Generator,
    ) -> None:
        self._task, self._x, self._fit, self._precision, self._rng = task, x, fit, precision, rng
        self._ends: list[Refined] = []
        self._visited: list[Array] = []
        self._samples: list[Point] = []

    def run(self, reply: Point, tolerance: float, suspects: Array) -> Aimed:
        """`suspects` gave no answer or a low one at other x, and are tried whatever f̂ is there."""
        box, inexact = self._task.box, ""
        if (model := self._fit()) is None:
            return Aimed(reply, reply, 0.0, np.inf, "the follower has no finite values", open=True)
        self._slice = Slice(model, self._x, self._rng)
        variation, y = self._slice.variation, box.to_free(reply.z)
        allowed = tolerance * (scale := follower_scale(reply.objective, variation))
        row = np.r_[reply.objective, 0 * model.spread[1:]]
        least = _CLEAR * self._precision.error(row, _MOST_REPEATS)[0]
        if least > allowed:  # look for gross mistakes all the same
            allowed = _CLEAR * self._precision.error(row)[0]
            inexact = self._too_inexact(least / scale)
        self._repeats = next(
            count
            for count in range(1, _MOST_REPEATS + 1)
            if _CLEAR * self._precision.error(row, count)[0] <= allowed
        )
        # Half of the tolerance is for the error of inexact values.
        self._allowed = allowed if self._precision.exact else allowed / 2
        values = self._refinement().values(y[None])
        self._claim = claim = values.point(reply.z, 0)
        self._ends.append(self._refinement().run(y, known=values))
        self._visited += [y, box.to_free(self._ends[0].point.z)]
        for each in model.outliers(2, self._allowed)[:, len(self._x) :]:
            if len(y) and np.abs(each - np.array(self._visited)).max(axis=1).min() > APART / 2:
                self._descend(each, self._floor)
        cleared = not len(y) or self._clear(box.to_free(suspects)) or self._descents_agree()
        gap = max(0.0, claim.objective - self._floor) if claim.feasible else 0.0
        best = best_of(each.point for each in self._ends)
        if self._ends[0].strict:
            claim = strictly(claim)
        if claim.feasible and (gap <= self._allowed or not best.rank < claim.rank):
            best = claim
        if cleared and len(y):
            cleared = self._slice.hidden_gain(box.to_free(best.z)) <= self._allowed
        settled = all(each.settled for each in self._ends if each.point.rank <= best.rank)
        if best is claim:  # its own descent counts, even if that strayed to a higher point
            own = self._ends[0]
            settled &= own.settled and own.floor <= claim.objective + self._allowed
        if cleared and settled and best.objective - self._floor <= self._allowed:
            return Aimed(claim, best, gap, variation, inexact)
        doubt = "the models leave room for a better reply, and the budget none for a full check"
        if not self._precision.exact:
            doubt = "the models leave room for a better reply"
        return Aimed(claim, best, gap, variation, inexact or doubt, open=True)

    def _too_inexact(self, least: float) -> str:
        kind = "noisy" if self._precision.noisy else "rounded"
        return (
            f"the follower's values are too {kind} for referee.tolerance. "
            f"Raise that to {2 * least:.0e} or more"
        )

    @property
    def _floor(self) -> float:
        """The least f of any reply that was found, or that a descent had in sight."""
        found = [each.floor for each in self._ends if each.settled]
        points = [self._claim, *(each.point for each in self._ends)]
        return min([*found, *(each.objective for each in points if each.feasible)], default=np.inf)

    def _refinement(self) -> Refinement:
        rows, equalities = self._slice.rows, self._slice.model.equalities
        resolution = self._allowed / 5
        return Refinement(self._task, rows, equalities, self._precision, resolution, self._repeats)

    def _descend(self, y: Array, level: float) -> Refined:
        self._ends.append(end := self._refinement().run(y, level, ends=self._ends))
        self._visited += [y, self._task.box.to_free(end.point.z)]
        return end

    def _is_new(self, ys: Array) -> np.ndarray:
        return np.abs(ys[..., None, :] - np.array(self._visited)).max(axis=-1).min(axis=-1) > _OWN

    def _clear(self, suspects: Array) -> bool:
        """Evaluate where the band has room for a better reply, and tell if that leaves none."""
        box, widening = self._task.box, 1.0
        rivals = self._slice.rivals(self._visited[0], self._allowed)
        picked = np.vstack(
            [suspects, rivals, box.to_free(box.sample(self._rng, len(box.free) + 1))]
        )
        for _ in range(_ROUNDS):
            widening = max(widening / 2, self._surprise(picked))
            if (model := self._fit()) is None:
                return False
            self._slice = Slice(model, self._x, self._rng)
            lowest = best_of(self._samples)
            y = box.to_free(lowest.z)
            if lowest.meets(self._floor - self._allowed) and self._is_new(y):
                self._descend(y, np.inf)
            # A model that is sure of itself may yet be wrong in the last digits.
            level = self._floor + 1e-2 * self._slice.variation
            for y in (y for y, edge in self._slice.optima() if edge < level):
                if self._is_new(y) and len(self._ends) > _DESCENTS:
                    return False
                if self._is_new(y):
                    self._descend(y, self._floor)
            ys, level = self._slice.ys, self._floor - self._allowed
            hopes = np.where(
                self._is_new(ys), np.fmax(level - self._slice.lowest(widening), 0), 0.0
            )
            chosen: list[Array] = []
            while len(chosen) <= len(box.free) and hopes.max() > 0:
                chosen.append(y := ys[hopes.argmax()])
                hopes[np.abs(ys - y).max(axis=1) < APART] = 0.0
            if not chosen and not lowest.meets(level):
                return model.fitted and SIGMAS * model.relative_misfit < 1
            picked = np.array(chosen).reshape(-1, len(box.free))
        return False

    def _surprise(self, ys: Array) -> float:
        """Evaluate some y, and give the factor by which the band should have been wider."""
        if not len(ys):
            return 1.0
        mean, error = self._slice.model.predict(self._slice.joined(ys))
        values = self._task.evaluate(points := self._task.box.from_free(ys))
        self._samples += [values.point(points, k) for k in range(len(ys))]
        own = self._slice.model.errors[0]
        scores = (mean[:, 0] - values.objective) / (np.hypot(error[:, 0], own) + self._allowed / 10)
        return max(1.0, scores.max() / 2)

    def _descents_agree(self) -> bool:
        """Descend from the best samples, as a full check does. One basin needs no band."""
        box, pairs = self._task.box, zip(self._visited[::2], self._ends, strict=True)
        starts = [y for y, end in pairs if not end.abandoned]
        for each in sorted(self._samples, key=lambda each: each.rank):
            if not self._agreed():
                return False
            y = box.to_free(each.z)
            if len(starts) <= _STARTS and np.abs(np.array(starts) - y).max(axis=1).min() > APART:
                starts.append(y)
                self._descend(y, np.inf)
        return self._agreed() and len(starts) > 2

    def _agreed(self) -> bool:
        ends = (each for each in self._ends if not each.abandoned)
        return all(e.settled and e.floor <= self._floor + self._allowed for e in ends)
