"""Some x with guessed replies, of which a management chooses those to solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._numerics import FEASIBLE, Array, Point, Values
from .._records.archive import Record

Evaluate = Callable[[Array, Array], Values]


@dataclass
class Candidates:
    """One row each of `x`, of the guesses `y`, and of the model's own `doubts` in those.

    Both levels minimise. `best` is the best F so far, or ∞. `memory` is the management's own for
    the run, `rng` has the only random numbers that it may use, and `note` is the search's. Values
    are evaluated, and counted, when first read.
    """

    x: Array
    y: Array
    doubts: Array
    best: float
    memory: dict[str, Any]
    rng: np.random.Generator
    note: Callable[[str, float], None]
    _errors: Callable[[], Array]
    _thresholds: Callable[[], Array]
    _levels: tuple[Evaluate, Evaluate]
    bounds_phi: bool = False  # the mapping learns φ, so that its thresholds are values of f
    leader: Values | None = None  # all its values at the guesses, once they are known
    known: dict[int, Point] = field(default_factory=dict)  # the follower's, by index
    audited: Sequence[int] = ()  # those that the management believes, and has solved all the same

    @cached_property
    def errors(self) -> Array:
        """The doubts, calibrated: about how far off each y is, as shares of its ranges."""
        return self._errors()

    @cached_property
    def thresholds(self) -> Array:
        """The largest f at which the mapping lets each guess stand in for a solve."""
        return self._thresholds()

    @property
    def leader_values(self) -> Array:
        """F at each guess, with a column for each objective if there are several."""
        found = self.leader = self.leader or self._levels[0](self.x, self.y)
        return found.objectives if found.objectives.shape[1] > 1 else found.objective

    def replies(self, rows: Any) -> list[Point]:
        """Give the follower's values at the guesses with these indices."""
        if new := [k for k in map(int, rows) if k not in self.known]:
            values = self._levels[1](self.x[new], y := self.y[new])
            self.known |= {k: values.point(y, row) for row, k in enumerate(new)}
        return [self.known[k] for k in rows]

    def excuse(self, rows: Any) -> None:
        """Let these guesses stand even if they break the follower's constraints.

        A reply that lies on a constraint is guessed on its wrong side half of the time.
        """
        for k, reply in zip(rows, self.replies(rows), strict=True):
            self.known[k] = replace(reply, violation=0.0) if reply.violation < np.inf else reply

    def passed(self, records: Sequence[Record]) -> Array:
        """Give the share of the batch and the best point that each passed, when it was solved.

        That is how far its guess had misranked it. It is NaN for one that was not solved, or whose
        F at the guess is not known.
        """
        if not self.leader or self.leader.objectives.shape[1] > 1:
            return np.full(len(records), np.nan)
        pairs = zip(self.leader.objective, self.leader.violation, strict=True)
        guessed = [(1.0, broken) if broken > FEASIBLE else (0.0, F) for F, broken in pairs]
        ranks = [*guessed, *(each.rank for each in records), (0.0, self.best)]
        places = np.unique(ranks, axis=0, return_inverse=True)[1]
        low, high = np.sort(places[:-1].reshape(2, -1, 1), axis=0)
        others = places[len(records) :]
        shares = ((low < others) & (others < high)).sum(axis=1) / len(records)
        return np.where([each.solved for each in records], shares, np.nan)
