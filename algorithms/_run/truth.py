"""The follower's true replies for an oracle, from a second run that is not counted or logged."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...surrogates import NoMapping
from .._evaluation.budget import Allowance, Budget
from .._evaluation.evaluator import Evaluator
from .._evaluation.probe import probe
from .._interface import Guess, Search
from .._numerics import Array
from .._records.archive import Record
from ..followers._tracking import TrackingFollower
from .episode import Episode
from .parts import Parts


class Truth:
    """It solves as `auto` does, whatever the run's follower part is, and breaks every tie.

    The referee checks its best point after 1, 2, 4, … solves, and teaches it any basin it missed.
    """

    def __init__(self, evaluator: Evaluator, parts: Parts, seed: int) -> None:
        self._evaluator, self._parts, self._seed = evaluator, parts, seed
        self._known: dict[bytes, Record] = {}

    @property
    def solves(self) -> int:
        return len(self._known)

    def attached(self, make: Callable[[int], Episode], number: int) -> Episode:
        """Make an episode whose models may ask it."""
        episode = make(number)
        episode.state.models.fitting.truth = self, self._seed
        return episode

    def __call__(self, xs: Array) -> tuple[Array, Array]:
        """Give f and y for each x."""
        records = list(map(self._solved, xs))
        return np.array([e.follower_value for e in records]), np.array([e.y for e in records])

    @cached_property
    def _search(self) -> Search:
        run = self._evaluator
        calling, unlimited = replace(run.caller.calling, workers=1), Allowance(Budget())
        settings = {"narrows": self._parts.leads.narrows, "host": run.host}
        own = Evaluator(run.statement, calling, unlimited, lambda _: None, **settings)
        run.closing.callback(own.caller.close)
        probe(own, None)
        parts = replace(
            self._parts, follower=TrackingFollower(), mapping=NoMapping(), leader=_Idle()
        )
        search = Episode(own, parts, None, self._seed, 0).search
        search.break_ties(always=True)
        return search

    def _solved(self, x: Array) -> Record:
        if (key := x.tobytes()) not in self._known:
            search, guess = self._search, None
            if len(xs := search.archive.xs()):
                guess = Guess(search.archive.records()[search.x_box.distance(xs, x).argmin()].y)
            self._known[key] = search.solve(x, guess).record
            if self.solves.bit_count() == 1:
                search.verify_best()
        return self._known[key]


class _Idle:
    """Stands in for the leader, which is never stepped."""

    start = step = None
