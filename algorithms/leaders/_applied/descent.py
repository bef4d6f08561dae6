"""Quasi-Newton descents on F(x, ψ(x)), with its slope from one adjoint solve at each reply.

They are SciPy's L-BFGS-B (Byrd et al. 1995), or SLSQP if the leader has constraints.
"""

from collections.abc import Generator
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._interface import Record, Search
from ..._numerics import Array, best_of, row_norms
from ..._numerics.slsqp import slsqp
from .course import Ending

_FIRST = 0.3  # of the box: the first step's length
_WINDOW = 6  # solves, over which a gain is measured
_ROUGH, _FINE = 1e-3, 1e-8  # of F's size: the gains at which a descent ends
_LAST = 0.2  # of the solves, for the best point alone
_SLIGHT, _MISFIT = 1e-6, 0.75  # of F: a change that counts; of a change: an error that does
_STARTS = 3  # without a budget


class _Over(Exception):
    pass


class Descents:
    """Descends from the best point, then from points far away, and last from the best again."""

    name = "slopes"

    def __init__(self, search: Search) -> None:
        self._search, self._box = search, search.x_box

    def steps(self) -> Generator[None, None, Ending]:
        search, box, most = self._search, self._box, self._search.budget.follower_solves
        assert search.best is not None
        first = _Descent(search, search.best)
        first.run(_ROUGH)
        if first.is_blind:
            return Ending.UNFIT
        if first.is_misled:
            search.remark(
                "Its steps did not fit the jacobian. Is that right?" * search.slopes.given
            )
            return Ending.LOST
        for _ in range(1, most or _STARTS):
            yield
            if most and search.solves + first.cost / 2 > (1 - _LAST) * most:
                break
            x = box.sample(search.rng, 1)[0]
            _Descent(search, search.solve(x, None).record).run(
                _ROUGH, (1 - _LAST) * (most or np.inf)
            )
        yield
        _Descent(search, search.best).run(_FINE)
        return Ending.DONE


class _Descent:
    """It `is_blind` if the first slope could not be had."""

    def __init__(self, search: Search, start: Record) -> None:
        self._search, self._box, self._start = search, search.x_box, start
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self._trail, self._equalities = [start], 0
        self._tolerance, self._most = _ROUGH, np.inf
        self.is_blind, self._misfits = False, list[bool]()

    @property
    def cost(self) -> int:
        return len(self._trail)

    @property
    def is_misled(self) -> bool:
        """Whether most steps changed F otherwise than the slopes at their two ends imply."""
        return len(self._misfits) > 2 and 2 * sum(self._misfits) > len(self._misfits)

    def run(self, tolerance: float, most: float = np.inf) -> None:
        self._tolerance, self._most = tolerance, most
        with suppress(_Over):
            u, self.is_blind = self._box.to_free(self._start.x), True
            row, slopes = self._measured(u)
            self.is_blind = False
            if len(row) == 1:
                self._unconstrained(u, row[0])
                return
            scale, offset = row_norms(slopes), np.r_[row[0], 0 * row[1:]]
            scale[0] /= _FIRST
            slsqp(
                lambda u: (self._measured(u)[0] - offset) / scale,
                lambda u: self._measured(u)[1] / scale[:, None],
                u,
                Bounds(0.0, 1.0),
                self._equalities,
                1000,
            )

    def _unconstrained(self, u: Array, value: float) -> None:
        """Within bounds, L-BFGS-B's first step is the slope itself."""
        unit = np.abs(self._measured(u)[1]).max() / _FIRST or 1.0

        def both(u: Array) -> tuple[float, Array]:
            row, slopes = self._measured(u)
            return (row[0] - value) / unit, slopes[0] / unit

        options = {"ftol": 0.0, "gtol": 1e-10, "maxcor": 30, "maxls": 6}
        minimize(both, u, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(u), options=options)

    def _measured(self, u: Array) -> tuple[Array, Array]:
        if (key := u.tobytes()) not in self._known:
            if self._is_over() or not np.isfinite(u).all():
                raise _Over
            (row, slopes), earlier = self._solved(np.clip(u, 0, 1)), self._known.items()
            if nearest := min(
                earlier, key=lambda e: np.abs(np.frombuffer(e[0]) - u).max(), default=None
            ):
                step, (old, old_slopes) = u - np.frombuffer(nearest[0]), nearest[1]
                changes = row[0] - old[0], (slopes[0] + old_slopes[0]) @ step / 2
                if (size := np.abs(changes).max()) > _SLIGHT * abs(old[0]):
                    self._misfits.append(bool(np.ptp(changes) > _MISFIT * size))
            self._known[key] = row, slopes
        return self._known[key]

    def _solved(self, u: Array) -> tuple[Array, Array]:
        """Where the rules have moved x, extrapolate. Where there is no value, pretend a bad one."""
        search, box, best = self._search, self._box, self._trail[-1]
        x = box.from_free(u, self._start.x) if self._known else self._start.x
        reply = search.solve(x, None) if self._known else None
        record, leader = (
            (reply.record, reply.leader) if reply else (best, search.evaluate_leader(x, best.y))
        )
        self._trail.append(best_of([best, record]))
        if leader and record.has_reply and leader.violation[0] < np.inf:
            row, self._equalities = leader.table()[0], leader.equalities.shape[1]
            replying = np.setdiff1d(np.arange(len(row)), search.rules.columns).tolist()
            if np.isfinite(slopes := search.slopes.of_leader(record.x, record.y, replying)).all():
                return row + slopes[:, box.free] @ (u - box.to_free(record.x)), slopes[:, box.free]
        if not self._known:
            raise _Over
        rows, slopes = zip(*self._known.values(), strict=True)
        worst = max(row[0] for row in rows) + np.abs(slopes[0][0]).max()
        return np.r_[worst, rows[-1][1:]], slopes[-1]

    def _is_over(self) -> bool:
        trail, search = self._trail, self._search
        if search.solves >= self._most or search.target_reached:
            return True
        if len(trail) <= _WINDOW + 1 or not (then := trail[-1 - _WINDOW]).feasible:
            return len(trail) > 20 * _WINDOW and not trail[-1].feasible
        now, first = trail[-1].leader_value, next(e for e in trail if e.feasible).leader_value
        return then.leader_value - now <= self._tolerance * min(abs(now), first - now)
