"""A descent over x alone, by COBYQA, for replies that no model of the follower explains."""

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..._interface import Guess, Record, Search
from ..._numerics import FEASIBLE, Array, best_of
from .region import Hopeless

COARSE = 3e-3  # of the box: enough to compare optima, for half the solves
FINE = 1e-7

_NEAR = 1e-2  # of the box: once the steps are this short, their recent gain is about all there is
_MOST = 100  # solves for each variable


class _Over(Exception):
    pass


class _Trials:
    """A row has F and then the leader's constraints, with an equality as two."""

    def __init__(self, search: Search, start: Record, hopeless: Hopeless) -> None:
        self._search, self._start, self._hopeless = search, start, hopeless
        self._rows: dict[bytes, Array | None] = {}
        self._values: list[float] = []
        self.best = start

    def row(self, u: Array) -> Array:
        if u.tobytes() not in self._rows:
            x = self._search.x_box.from_free(u, self._start.x)
            self._rows[u.tobytes()] = self._solve(x, len(u))
        if (row := self._rows[u.tobytes()]) is not None:
            return row
        if not (known := [each for each in self._rows.values() if each is not None]):
            raise _Over
        # A point without a value looks bad, but not so bad as to spoil the model.
        return np.r_[np.max(known, axis=0)[0] + np.ptp(known, axis=0)[0], known[-1][1:]]

    def _solve(self, x: Array, n: int) -> Array | None:
        search = self._search
        reply = search.solve(x, Guess(self.best.y, 0.0, follows=True))
        self.best = best_of([self.best, reply.record])
        self._values.append(self.best.leader_value)
        near = len(self._values) > 4 * n + 2 and search.x_box.distance(x, self.best.x) < _NEAR
        gain = self._values[-2 * n - 2] - self._values[-1] if near else np.inf
        if self._hopeless(self.best, abs(gain)):
            raise _Over
        if (leader := reply.leader) is None or leader.violation[0] == np.inf:
            return None
        return np.r_[leader.table()[0], -leader.equalities[0]]


def descend_directly(
    search: Search, start: Record, radius: float, finest: float, hopeless: Hopeless
) -> Record:
    """Give the best record on the way, as the radius shrinks to `finest`."""
    # SciPy's copy holds a lock for the whole process, which a user's solver may need too.
    from cobyqa import minimize

    box, trials, radius = search.x_box, _Trials(search, start, hopeless), min(radius, 0.25)
    u = box.to_free(start.x)
    try:
        first = trials.row(u)
        rules = NonlinearConstraint(lambda u: trials.row(u)[1:], -np.inf, 0.0)
        minimize(
            lambda u: trials.row(u)[0] - first[0],
            u,
            bounds=np.tile([0.0, 1.0], (len(u), 1)),
            constraints=[rules] if len(first) > 1 else [],
            options={
                "radius_init": radius,
                "radius_final": min(radius, finest),
                "maxfev": _MOST * (len(u) + 1),
                "feasibility_tol": FEASIBLE / 10,
            },
        )
    except _Over:
        pass
    return trials.best
