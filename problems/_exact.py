"""A linear follower's exact reply by HiGHS, with ties broken as the position says."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..conf._checks import StatementError
from ._highs import Solution, SparseMilp
from ._linear import LinearModel, Rows, grain
from ._variables import Array

_TIE, _BLURRED = 1e-15, 1e-10  # of the sum of the sizes of f's terms
_BROKEN = 1e-7  # of the sum of the sizes of a row's terms


class ExactReply:
    """A follower's solver. A user's `own` takes the place of HiGHS, but for breaking ties."""

    def __init__(self, model: LinearModel, own: Callable[..., Any] | None = None) -> None:
        self.model, self.own, self._lock = model, own, threading.Lock()
        level = Rows(
            csr_array(np.r_[np.zeros(model.n), model.d][None]), *np.array([[-np.inf], [np.inf]])
        )
        self._rows = Rows.stacked([model.follower, level, model.coupling])
        self._of_x = csr_array(self._rows.A[:, : model.n])
        self._of_y = csr_array(self._rows.A[:, model.n :])

    def __reduce__(self) -> tuple[Any, ...]:
        return ExactReply, (self.model, self.own)

    def __call__(self, x: Array) -> Any:
        with self._lock:
            y = self.own(x) if self.own else self.optimum(x).z
            if y is None and self.own and (found := self.optimum(x).z) is not None:
                raise StatementError(
                    f"The follower's solver gave no reply at x = {x.tolist()!s:.200}, but its "
                    f"rows allow y = {found.tolist()!s:.200}. Mend the solver or the rows."
                )
            if y is None or self.model.is_indifferent or not self._is_feasible(x, y):
                return y  # which the caller checks in any case
            return self.tied(x, np.asarray(y, float))

    def optimum(self, x: Array) -> Solution:
        self._hold(x, np.inf, coupled=False)
        return self._milp.minimise(self.model.d)

    def tied(self, x: Array, y: Array) -> Array | None:
        """Of the replies as good as y, give the leader's best or its worst. That may have none."""
        model, own = self.model, self.model.c[self.model.n :]
        step, size = grain(model.d, model.integer[model.n :]), np.abs(model.d * y).sum()
        self._hold(x, float(model.d @ y + (step / 2 or _TIE * size)), coupled=not model.adverse)
        if not model.adverse:
            found = self._among_ties(own)
            return found if found is not None and self._is_feasible(x, found) else y
        if (worst := self._among_ties(-own)) is None:  # y itself was lost to rounding
            self._hold(x, float(model.d @ y + _BLURRED * size), coupled=False)
            worst = self._among_ties(-own)
        rows = model.coupling.one_sided
        for k in range(len(rows)):
            row = rows[np.array([k])]
            found = self._among_ties(-row.A.toarray()[0, model.n :])
            if found is None or _breaks(row, x, found):
                return found
        return worst

    def _among_ties(self, cost: Array) -> Array | None:
        if (found := self._milp.minimise(cost)).unbounded:
            raise StatementError(
                "The follower's optimal replies go on without end, and the leader's F or one of "
                "its rows has no limit among them. Give bounds to the y that f does not hold."
            )
        return found.z

    @cached_property
    def _milp(self) -> SparseMilp:
        n, rows = self.model.n, Rows(self._of_y, self._rows.low, self._rows.high)
        return SparseMilp(self.model.bounds[n:], self.model.integer[n:], rows)

    def _hold(self, x: Array, most: float, *, coupled: bool) -> None:
        """Limit the follower's rows at x, f to the `most`, and the leader's rows if `coupled`."""
        low, high = (each - self._of_x @ x for each in (self._rows.low, self._rows.high))
        high[own := len(self.model.follower)] = most
        if not coupled:
            low[own + 1 :], high[own + 1 :] = -np.inf, np.inf
        self._milp.limit_rows(low, high)

    def _is_feasible(self, x: Array, y: Any) -> bool:
        if np.shape(y) != self.model.d.shape or not np.isfinite(y).all():
            return False
        return not _breaks(self.model.follower.one_sided, x, np.asarray(y, float))


def _breaks(rows: Rows, x: Array, y: Array) -> bool:
    return bool((rows.above(x, y) > _BROKEN * (abs(rows.A) @ np.abs(np.r_[x, y]))).any())
