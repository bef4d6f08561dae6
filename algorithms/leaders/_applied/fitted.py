"""The leader's values as a function of x alone, by regression on the solves near a point."""

import numpy as np

from ..._interface import Reply, Search
from ..._numerics import Array, Box, Values

_COMPONENTS = 12  # of the replies, that are modelled


def encoded(box: Box, xs: Array) -> Array:
    """Give the variables that vary in their unit cube, with a column for each label."""
    ordered = np.setdiff1d(box.varying, labelled := np.flatnonzero(box.categorical))
    labels = (xs[:, k, None] == np.arange(box.high[k] + 1) for k in labelled)
    return np.hstack([box.to_unit(xs)[:, ordered], *labels])


class FittedValues:
    """Models F(x, ψ(x)) and the constraints. If exact, it has the true values at `current`."""

    def __init__(self, search: Search, current: Reply, near: list[Reply]) -> None:
        assert current.leader is not None
        self._box, self._split = search.x_box, 1 + current.leader.equalities.shape[1]
        points = encoded(self._box, np.array([each.record.x for each in near]))
        rows = np.vstack([each.leader.table() for each in near if each.leader])
        self._model = search.models.fit("leader", points, rows).model
        here = self._model.mean(encoded(self._box, current.record.x[None]))
        self._shift = (current.leader.table() - here) * search.precision["leader"].exact

    def __call__(self, xs: Array) -> Values:
        table = self._model.mean(encoded(self._box, xs)) + self._shift
        return Values.of(table[:, 0], table[:, self._split :], table[:, 1 : self._split])


class FittedReplies:
    """Models the replies' principal components, and evaluates the leader's own functions there."""

    def __init__(self, search: Search, current: Reply, near: list[Reply]) -> None:
        self._search, self._box, self._y = search, search.x_box, current.record.y
        points = encoded(self._box, np.array([each.record.x for each in near]))
        moves = (np.array([each.record.y for each in near]) - self._y) / search.y_box.unit
        _, sizes, axes = np.linalg.svd(moves, full_matrices=False)
        self._axes = axes[: np.clip(np.count_nonzero(sizes > 1e-4 * sizes[0]), 1, _COMPONENTS)]
        self._model = search.models.fit("follower", points, moves @ self._axes.T).model
        self._origin = self._model.mean(encoded(self._box, current.record.x[None]))

    def replies(self, xs: Array) -> Array:
        moved = (self._model.mean(encoded(self._box, xs)) - self._origin) @ self._axes
        return self._y + moved * self._search.y_box.unit

    def __call__(self, xs: Array) -> Values:
        return self._search.evaluate_leader(xs, self.replies(xs))
