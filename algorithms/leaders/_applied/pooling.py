"""The search on a pool: find the best x against it, solve there, and add the reply."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..._interface import Guess, Search
from ..._numerics import Array
from .choices import LinearChoices
from .course import Course, Ending
from .curved import CurvedChoices
from .cutting import CuttingPlanes
from .form import Form, corners
from .minimax import CuttingSet
from .options import CurvedError
from .proposal import Master, Proposal
from .rehearsal import rehearse

_GAP = 1e-6  # of F's size: a smaller promise is none
_ROUNDED = 1e-4  # and a gap that no x promises to close is only the tolerance of a programme
_FEWEST = 3  # solves, before which no bound is claimed
_BARREN = 10  # explorations in a row that bring no new reply, and three for each variable
_CLOSED = 0.8  # of the gap
_TRIES = 20  # proposals that have been solved already, for one solve


class Pooling:
    """When the pool promises no gain and proves nothing, it explores for replies that it lacks."""

    name = "a pool of replies"

    def __init__(self, search: Search, form: Form, *, rehearses: bool) -> None:
        self._search, self._box, self._form = search, search.x_box, form
        self._rehearses = rehearses and not (form.varies or len(search.box.integers))
        self._pool: Master | None = None
        self._bound, self._tied, self._gap = -np.inf, None, np.inf
        self._is_refuted = self._opposed = False

    def steps(self) -> Generator[None, None, Ending]:
        search, barren, course = self._search, 0, Course(self._search)
        while barren < _BARREN + 3 * len(self._box.varying):
            size = self._pool and self._pool.size
            if (proposal := self._proposal()) is None:
                return Ending.UNFIT
            if self._rehearses and self._opposed and self._form.discrete:
                self._rehearses = False
                rehearse(search, self._empty)
                yield
                continue
            barren *= (self._pool and self._pool.size) == size
            self._claim(proposal.bound)
            if self._bound >= self._below():
                return Ending.PROVEN
            if proposal.x is not None and proposal.y is not None:
                closes, self._tied = self._closes(proposal.value), proposal.tied
                before, record = search.best, search.solve(proposal.x, Guess(proposal.y)).record
                if record.feasible and record.leader_value < self._bound:
                    self._is_refuted = True
                    self._forget()
                course.note(before, record, proposal.value, progress=closes)
                if course.is_lost:
                    return Ending.LOST
            elif self._tied is not None and self._is_best(self._tied):
                search.solve(self._tied, None)  # the solver may break the tie the leader's way
                self._tied = None
            elif self._bound > -np.inf:
                return Ending.PROVEN if self._bound >= self._below(_ROUNDED) else Ending.DONE
            else:
                search.solve(self._elsewhere(), None)
                barren += 1
            yield
        return Ending.DONE

    def _empty(self) -> Master:
        if isinstance(self._pool, CuttingSet):
            return CuttingSet(self._search)
        return CuttingPlanes(self._search, self._search.models.pool()[1][0])

    def _is_best(self, x: Array) -> bool:
        return bool((best := self._search.best) and self._box.distance(x, best.x) < 1e-3)

    def _closes(self, value: float) -> bool:
        """A cutting set always expects too much. It makes progress as long as that gap closes."""
        if not self._opposed:
            return False
        if closes := self._form.discrete or self._below() - value < _CLOSED * self._gap:
            self._gap = self._below() - value
        return closes

    def _below(self, gap: float = _GAP) -> float:
        """Give the F that a proposal must beat."""
        if not ((best := self._search.best) and best.feasible):
            return np.inf
        _, values, violations = self._search.archive.table(self._search.archive.records())
        spread = np.ptp(values[violations == 0])
        return best.leader_value - gap * max(abs(best.leader_value), 1e-2 * spread)

    def _proposal(self) -> Proposal | None:
        """Give None if no pool can model these functions."""
        search, form, (xs, ys) = self._search, self._form, self._search.models.pool()
        if not len(xs):
            return Proposal()
        if self._pool is None:
            width = search.evaluate_leader(xs[0], ys[0], purpose="probe").table().size
            self._opposed = form.opposed and width == 1 + len(search.rules.columns)
        elif self._opposed and not form.stays_opposed(search, xs[-1:], ys[[0, -1]]):
            self._pool, self._opposed, self._form = None, False, replace(form, ratio=0.0)
            self._forget()
        try:
            linear = CuttingPlanes if self._opposed else LinearChoices
            self._pool = self._pool or linear(search, ys[0])
            self._pool.learn(xs, ys)
        except CurvedError:
            self._forget()
            if self._opposed and form.varies:
                return None
            self._pool = CuttingSet(search) if self._opposed else CurvedChoices(search)
            self._pool.learn(xs, ys)
        return self._unsolved(self._pool)

    def _forget(self) -> None:
        self._bound = -np.inf
        self._search.prove(self._bound, "")

    def _unsolved(self, pool: Master) -> Proposal:
        solved, below, found = self._search.archive.xs(), self._below(), Proposal()
        for _ in range(_TRIES):
            found = pool.propose(below)
            if found.x is None or found.value >= below:
                if found.bound >= below or not pool.embolden():
                    break
            elif self._box.distance(solved, self._search.rules.mended(found.x)).min() > 1e-9:
                return found
            elif not pool.bar():
                break
        return replace(found, x=None)

    def _claim(self, bound: float) -> None:
        """The first bound, and one that would end the search, are probed once more."""
        search, pool, records = self._search, self._pool, self._search.archive.records()
        if not (pool and pool.opposed and (best := search.best) and best.feasible):
            return
        # A solver may know constraints that are not stated, which only its replies can show.
        is_early = len(records) < _FEWEST or len({each.y.tobytes() for each in records}) < 2
        # A solve that failed says nothing of its x.
        self._is_refuted |= pool.doubted or not all(each.has_reply for each in records)
        is_due = bound > self._bound and (self._bound == -np.inf or bound >= self._below())
        if is_early or self._is_refuted or (is_due and not self._confirmed(pool)):
            self._is_refuted |= not is_early
            self._forget()
            return
        # Any x that the programme has left out is solved already.
        self._bound = min(max(bound, self._bound), best.leader_value)
        search.prove(self._bound, pool.basis)

    def _confirmed(self, pool: Master) -> bool:
        search = self._search
        xs = np.vstack([self._box.sample(search.rng, 3), corners(self._box, search.rng, 3)])
        replies = np.unique([each.y for each in search.archive.records()], axis=0)
        return pool.confirmed() and self._form.stays_opposed(search, xs, replies)

    def _elsewhere(self) -> Array:
        """Draw a corner, or move some variables of the best point to a bound or anywhere."""
        box, rng, best = self._box, self._search.rng, self._search.best
        (corner,) = corners(box, rng, 1)
        if not best or (kind := rng.integers(3)) == 0:
            return corner
        moved = rng.random(box.size) < max(1 / box.size, rng.uniform(0.1, 0.6))
        return np.where(moved, corner if kind == 1 else box.sample(rng, 1)[0], best.x)
