"""The leader's values as functions of x alone: at solved replies, or at a linear model of ψ."""

import numpy as np

from ..._interface import Guess, Record, Search
from ..._numerics import Array, Values, best_of
from .exchange import Exchange

_ERROR = 3e-3  # of a move: by how much a reply may miss its prediction
_FINEST, _WIDEST = 1e-6, 1e-4  # of the box: a difference's step. A solve's error is below both
_CURVED, _MOST = 3.0, 0.3  # after a long step: times its length, and at most
_FAR = 1e-2  # of the follower's box
_JUMP = 1e3  # times the step in x: a reply that moves so far has jumped


class Reduced:
    """A `Landscape` over the free variables of x. `best` is the best record on the way.

    It stands at `u`, with the reply `y` and that `row`. The slopes of ψ, and the row's `slopes`,
    are differences of solves. They are measured again once a reply misses its prediction by the
    share `error`. A worst case, which has an `exchange`, needs none.
    """

    def __init__(
        self, search: Search, start: Record, exchange: Exchange | None, error: float = _ERROR
    ) -> None:
        self._search, self._box, self._error = search, search.x_box, error
        self._records, self._exchange, self._x, self.y = [start], exchange, start.x, start.y
        self.u = self._box.to_free(start.x)
        leader = search.evaluate_leader(start.x, start.y, purpose="model")
        self.equalities, self.row = leader.equalities.shape[1], _rows(leader)[0]
        self.of_y = np.zeros((len(self.u), search.y_box.size))
        self.slopes = np.zeros((len(self.u), len(self.row)))
        self.is_linear, self.is_continuous, self._moved = False, exchange is not None, 0.0
        self.step, self.has_jumped = _WIDEST, False
        self._known: dict[bytes, tuple[Array | None, Array]] = {}

    @property
    def best(self) -> Record:
        return (self._exchange.best_of if self._exchange else best_of)(self._records)

    def take_over(self, earlier: "Reduced") -> None:
        """Keep the slopes of ψ from elsewhere, if they predict the reply here."""
        missed, moved = (
            self._search.y_box.distance(self.y, e) for e in (earlier.predicted(self.u), earlier.y)
        )
        if earlier.is_linear and missed < self._error * moved and moved > _FAR:
            self.of_y, self.step, self.is_linear = earlier.of_y.copy(), earlier.step, True

    def solve(self, points: Array) -> Array:
        return np.array(list(map(self._move_to, points)))

    def near(self, points: Array) -> Array:
        if not (self.is_linear or self._exchange):
            self.measure(float(np.clip(0.03 * self._moved, _FINEST, _WIDEST)))
        return self.at(points, self.predicted(points))

    def at(self, points: Array, ys: Array) -> Array:
        """Give the rows at replies that are guessed."""
        if self._search.traits.multipliers:  # F needs those of a real reply
            return self.row + (points - self.u) @ self.slopes
        xs, ys = self._box.from_free(points, self._x), self._search.y_box.clip(ys)
        return _rows(self._search.evaluate_leader(xs, ys, purpose="model"))

    def measure(self, step: float) -> Array:
        """Solve one step along each axis, or the other way at a jump. Give those steps' rows."""
        unit, rows = self._search.y_box.unit, np.empty(self.slopes.shape)
        for k, axis in enumerate(np.eye(len(self.u))):
            inward = step if self.u[k] < 0.5 else -step
            for move in (e for e in (inward, -inward) if 0 <= self.u[k] + e <= 1):
                y, rows[k] = self._solved(self.u + move * axis)
                if y is not None and np.abs((y - self.y) / unit).max() < min(0.5, _JUMP * step):
                    self.of_y[k] = (y - self.y) / move
                    self.slopes[k] = np.nan_to_num((rows[k] - self.row) / move)
                    break
                self.has_jumped = True
        self.is_linear, self.step = True, step
        return rows

    def _move_to(self, u: Array) -> Array:
        if not ((length := np.abs(u - self.u).max()) or self._exchange):
            return self.row
        y, row = self.look(u)
        if y is not None:
            self.u, self.y, self.row, self._moved = u, y, row, length
        return row

    def look(self, u: Array) -> tuple[Array | None, Array]:
        """Give the reply and the row there, but stay here."""
        (y, row), unit = self._solved(u), self._search.y_box.unit
        if y is not None:
            noise = _FINEST if self.step <= _FINEST else _FINEST / 100
            missed, moved = (np.abs((y - e) / unit).max() for e in (self.predicted(u), self.y))
            error = np.clip(_CURVED * np.abs(u - self.u).max(), self._error, _MOST)
            self.is_linear &= missed <= error * moved + noise
            self.is_linear &= not self._search.traits.multipliers
        return y, row

    def _solved(self, u: Array) -> tuple[Array | None, Array]:
        """A worst case is solved again, since the pool may have grown."""
        if u.tobytes() not in self._known or self._exchange:
            self._known[u.tobytes()] = self._reply(u)
        return self._known[u.tobytes()]

    def _reply(self, u: Array) -> tuple[Array | None, Array]:
        search, x = self._search, self._box.from_free(u, self._x)
        guess = Guess(self.predicted(u), 0.0, follows=True)
        reply = self._exchange.solve(x, guess.y) if self._exchange else search.solve(x, guess)
        self._records.append(reply.record)
        leader, y = reply.leader, reply.record.y
        if leader and not np.array_equal(reply.record.x, x):  # it was moved to meet a constraint
            leader = search.evaluate_leader(x, y, purpose="model")
        if leader is None or leader.violation[0] == np.inf:
            return None, np.nan * self.row
        return y, leader.table()[0]

    def predicted(self, points: Array) -> Array:
        return self._search.y_box.clip(self.y + (points - self.u) @ self.of_y)


def _rows(values: Values) -> Array:
    return np.where(values.violation[:, None] == np.inf, np.nan, values.table())
