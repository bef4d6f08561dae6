"""The search on a pool where both levels are declared linear, so that its bound is a proof."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np

from ..._interface import Search
from ..._numerics import LinearModel, Solution, grain
from .course import Ending
from .cutting import EVERY, REACH
from .guides import by_duality, within
from .linear import QUICK
from .policies import SLIVER
from .relaxation import Relaxation

_GAP = 1e-7  # of F's size: a smaller one is HiGHS's tolerance
_NODES = 1000, 30_000, 1_000_000  # a limit in seconds would make a run depend on the machine's load
_LARGE = 1000  # variables
_FIRST = 12  # proposals, in which the dual has two turns of three
_INEXACT = 0.2  # of the gap: how near its optimum a relaxation need get
_EXACT = "by a relaxation of the declared model"
_BUT_SLIVERS = f"{_EXACT}, which leaves out slivers of x thinner than {SLIVER:g} of its range"


class Declared:
    """Solves the relaxation, then the follower at its x, until their values meet."""

    name = "a pool of replies"

    def __init__(self, search: Search, model: LinearModel) -> None:
        self._search, self._model, self._relaxation = search, model, Relaxation(model)
        self._known, self._grain = set[bytes](), grain(model.c, model.integer)
        self._turn, self._reach, self._centre = 0, REACH, search.best
        self._dual = by_duality(model, self._relaxation.policies.switches)
        self._bound = -np.inf  # as all values here, without the offset

    def steps(self) -> Generator[None, None, Ending]:
        search, relaxation, effort = self._search, self._relaxation, 0
        search.rules.waive()  # the relaxation has them
        if search.box.size > _LARGE and (x := relaxation.any_x()) is not None:
            search.solve(x, None)  # so that there is an answer, however long a relaxation takes
        self._claim(relaxation.lowest(), np.inf)
        while effort < len(_NODES):
            self._learn()
            found = self._guided() or self._solve(_NODES[effort], self._below())
            if found.bound == np.inf:
                return self._ending()
            x = None if found.z is None else search.x_box.clip(found.z)
            if x is None or (search.archive.xs() == x).all(axis=1).any():
                effort, relaxation.is_loose = effort + (not relaxation.is_loose), False
            elif not search.solve(x, None).record.has_reply:
                if not relaxation.is_loose:  # so x has a feasible y, but no optimal one
                    return Ending.UNFIT
                relaxation.is_loose = False
            yield
        return Ending.DONE

    def _learn(self) -> None:
        """A logged refit tests the pool by many evaluations, which a large model cannot afford."""
        search = self._search
        latest = (
            [(e.x, e.y) for e in search.archive.records() if e.has_reply]
            if search.box.size > _LARGE
            else None
        )
        for x, y in zip(*search.models.pool(), strict=True) if latest is None else latest:
            if x.tobytes() not in self._known:
                self._known.add(x.tobytes())
                self._relaxation.add(x, y)

    @property
    def _best(self) -> float:
        best = self._search.best
        return best.leader_value - self._model.offset if best and best.feasible else np.inf

    def _slack(self, value: float) -> float:
        """Give the gain that is too small to look for."""
        costs = np.abs(self._model.c[self._model.c != 0])
        size = max(abs(value), costs.min() if len(costs) else np.finfo(float).tiny)
        if self._relaxation.is_exact:
            return _GAP * size
        return 30 * SLIVER * size + self._relaxation.blur

    def _below(self) -> float:
        best = self._best
        return best - (0.5 * self._grain or self._slack(best)) if best < np.inf else best

    def _guided(self) -> Solution | None:
        """In turn, go by the follower's dual, or stay near the best x, or leave it to the bound."""
        best, box, self._turn = self._search.best, self._search.x_box, self._turn + 1
        solve = partial(self._relaxation.solve, self._below(), mip_max_nodes=_NODES[0], **QUICK)
        if not self._turn % EVERY or (self._dual and self._dual.is_exact):
            return None
        if self._dual and (self._turn % EVERY == 1 or self._turn < _FIRST):
            return found if (found := solve(self._dual)).z is not None else None
        if not (best and best.feasible):
            return None
        if best != self._centre:
            self._centre, self._reach = best, REACH
        is_binary = box.integer & (box.low == 0) & (box.high == 1)
        while self._reach < is_binary.sum() / 2:
            if (found := solve(within(self._reach, best.x, is_binary))).z is not None:
                return found
            self._reach += 2
        return None

    def _solve(self, nodes: int, below: float) -> Solution:
        """Solve the relaxation, and claim its bound."""
        exact = self._dual if self._dual and self._dual.is_exact else None
        gap = np.inf if exact else _INEXACT * (below - self._bound)
        found = self._relaxation.solve(
            below, exact, **QUICK, mip_max_nodes=nodes, mip_abs_gap=gap if gap < np.inf else 0.0
        )
        self._claim(found.bound, below)
        return replace(found, bound=np.inf) if found.bound >= below else found

    def _claim(self, found: float, below: float) -> None:
        """That nothing is feasible outside slivers is no proof that nothing is."""
        if (bound := min(found, below)) == np.inf and self._known and not self._relaxation.is_exact:
            return
        if np.isfinite(bound):
            bound -= self._slack(bound) * (found < below or not self._relaxation.is_exact)
            bound = self._grain * np.ceil(bound / self._grain) if self._grain else bound
        self._bound = min(max(self._bound, bound), self._best)
        self._prove(self._basis)

    def _prove(self, basis: str) -> None:
        if self._relaxation.boxed:
            self._search.prove(-np.inf, "")
        elif self._bound < self._best or self._best == np.inf:
            self._search.prove(self._bound + self._model.offset, basis)
        elif best := self._search.best:
            self._search.prove(best.leader_value, basis)

    @property
    def _basis(self) -> str:
        return _EXACT if self._relaxation.is_exact else _BUT_SLIVERS

    def _ending(self) -> Ending:
        best = self._search.best
        if best and best.feasible and self._relaxation.is_far_out(np.r_[best.x, best.y]):
            return Ending.UNBOUNDED
        if self._relaxation.boxed:
            self._search.remark("No bound is proven, since the model does not bound its variables.")
        elif self._best < np.inf:
            but = "" if self._relaxation.is_exact else ", but for those"
            self._prove(f"{self._basis}. The optimum is proven{but}")
        return Ending.PROVEN
