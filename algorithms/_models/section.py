"""The follower's model at one x: where it sees replies, and where its band has room for them."""

import numpy as np
from scipy.spatial.distance import cdist

from .._numerics import Array, excess, expand, minimise, variation_of
from .emulator import Emulator, spaced
from .management import SIGMAS

_LOWEST = 3  # of the data, from which to look for the model's optima
_SLACKS = 0.05, 0.2, 0.6, np.inf  # of a constraint's spread: by how much a start may break it
_UNEXPLAINED = 0.5  # of a constraint's spread: a model that errs by more has not understood it
# These are shares of the box.
APART = 0.15
_FAR = 0.25


class Slice:
    """The follower's model at one x, and a sample of y, all in the unit cube."""

    def __init__(self, model: Emulator, x: Array, rng: np.random.Generator) -> None:
        self.model, self._x, m = model, x, model.points.shape[1] - len(x)
        self.ys = np.clip(rng.uniform(-0.05, 1.05, (min(600, max(1, 150 * m)), m)), 0, 1)
        self.mean, self.error = model.predict(self.joined(self.ys))
        # Away from the data, a model errs at least as it does on the points that it left out.
        away = cdist(self.joined(self.ys), model.points, "chebyshev").min(axis=1)
        heights = (self.mean[:, 0] - self.mean[:, 0].min()) * np.minimum(1.0, away / _FAR)
        self.error[:, 0] = np.maximum(self.error[:, 0], model.relative_misfit * heights)
        self.variation = variation_of(self.mean[:, 0])
        if model.band.model.fallback or self.variation == np.inf:  # the model shows none
            self.variation = variation_of(model.rows[:, 0])

    def joined(self, ys: Array) -> Array:
        return np.hstack([np.tile(self._x, (len(ys), 1)), ys])

    def rows(self, ys: Array) -> Array:
        return self.model.mean(self.joined(ys))

    def lowest(self, widening: float) -> Array:
        """Give the band's lower edge at the sample, and ∞ where y is surely no reply."""
        model, lower = self.model, self.mean.copy()
        lower[:, 1 : 1 + model.equalities] = np.abs(lower[:, 1 : 1 + model.equalities])
        lower -= widening * SIGMAS * self.error
        ruled_out = (lower[:, 1:] > 0).any(axis=1)
        if len(model.failed):  # beside which no model will ever learn anything
            near, far = (
                cdist(self.joined(self.ys), e).min(axis=1) for e in (model.failed, model.points)
            )
            ruled_out |= near < np.minimum(APART, far / 2)
        return np.where(ruled_out, np.inf, lower[:, 0])

    def optima(self) -> list[tuple[Array, float]]:
        """Give the model's local optima, each with the lower edge of the band there."""
        model, m, rows = self.model, self.ys.shape[1], self.mean
        outside = excess(rows[:, 1:] / model.spread[1:], model.equalities)
        starts = list(model.lowest(_LOWEST)[:, len(self._x) :])
        # No sample may fall on a thin island, which is then reached from the infeasible side.
        for slack in _SLACKS if rows.shape[1] > 1 else _SLACKS[:1]:
            ranked = self.ys[np.lexsort((rows[:, 0], np.maximum(outside - slack, 0)))]
            starts += list(spaced(ranked, min(8, 2 + 2 * m) if slack == _SLACKS[0] else 2, _FAR))
        ends = [minimise(self.rows, y, model.equalities, 0.05) for y in starts if m]
        found = []
        for end in (each for each in ends if each.feasible):
            error = model.predict(self.joined(end.z[None]))[1][0, 0]
            found.append((end.z, end.objective - SIGMAS * error))
        return sorted(found, key=lambda each: each[1])

    def reply(self) -> Array:
        """Give the model's f and then its y, and below them their errors; NaN if it has no reply.

        y may be as far off as it takes for the model's f to rise by its own error.
        """
        if not len(ys := np.array([y for y, _ in self.optima()])):
            return np.full((2, 1 + self.ys.shape[1]), np.nan)
        mean, error = (each[:, 0] for each in self.model.predict(self.joined(ys)))
        best = int(mean.argmin())
        local = expand(self.rows, ys[best], self.model.equalities)
        slope, curvature = np.abs(local.slopes[0]), np.abs(np.diagonal(local.curvatures[0]))
        reach = 2 * error[best] / (slope + np.sqrt(slope**2 + 2 * curvature * error[best]))
        rivals = np.abs(ys - ys[best])[mean - mean[best] <= np.hypot(error, error[best])]
        errors = np.fmin(np.maximum(reach, rivals.max(axis=0)), 1.0)
        return np.array([np.r_[mean[best], ys[best]], np.r_[error[best], errors]])

    def hidden_gain(self, y: Array) -> float:
        """Give how far f̂ falls below its value at y, but for constraints that no model explains.

        One that jumps may leave islands anywhere, so its model cannot rule a place out.
        """
        model = self.model
        held = np.asarray((model.rows <= 0).all(axis=0))  # as inequalities, these rule out nothing
        held[1 : 1 + model.equalities] = False
        trusted = (model.misfit <= _UNEXPLAINED * model.spread) | held
        trusted[0] = True
        if trusted.all():
            return 0.0
        equalities = int(trusted[1 : 1 + model.equalities].sum())
        starts = y, self.ys[self.mean[:, 0].argmin()]
        ends = [minimise(lambda ys: self.rows(ys)[:, trusted], z, equalities, 0.05) for z in starts]
        value = self.rows(y[None])[0, 0]
        return max([0.0, *(value - end.objective for end in ends if end.feasible)])

    def rivals(self, y: Array, least: float) -> Array:
        """Give the y of a few evaluations at x nearby which beat this y there by over `least`."""
        model, n = self.model, len(self._x)
        own = model.mean(np.hstack([model.points[:, :n], np.tile(y, (len(model.points), 1))]))
        gains = own[:, 0] - model.rows[:, 0] - 5 * model.errors[0]
        distances = np.abs(model.points[:, :n] - self._x).max(axis=1, initial=0.0)
        kept = (gains > least) & (distances < APART) & model.feasible
        kept &= np.abs(model.points[:, n:] - y).max(axis=1, initial=0.0) > APART
        order = np.argsort(-gains[kept] / (distances[kept] + APART / 10), kind="stable")
        return spaced(model.points[kept, n:][order], 2, APART)

    def gap_bound(self, value: float) -> float:
        """Give the most by which the band lets any reply beat one of this value."""
        edges = [self.lowest(1.0).min(), *(edge for _, edge in self.optima())]
        return max(0.0, value - min(edges))
