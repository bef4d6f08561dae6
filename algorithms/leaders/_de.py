"""The leader by differential evolution."""

from dataclasses import dataclass

import numpy as np

from .._archive import Record
from .._evolution import Evolution
from .._result import Status
from .._search import Search


@dataclass(frozen=True)
class DELeader(Evolution):
    """Differential evolution over x (Bao et al. 2019, §4.3). The mapping may answer for a solve."""

    def start(self, search: Search) -> list[Record]:
        kept = [search.best] if search.best else []
        points = search.x_box.sample(search.rng, self.population - len(kept))
        return kept + [search.reply(x) for x in points]

    def step(self, search: Search, state: list[Record]) -> Status | None:
        members = np.array([record.x for record in state])
        best = min(range(len(state)), key=lambda index: state[index].rank)
        for index, x in enumerate(self._trials(members, best, search.x_box, search.rng)):
            trial = search.reply(x, exact=False)
            if trial.rank <= state[index].rank:
                state[index] = trial
        members = np.array([record.x for record in state])
        level = len({record.rank for record in state}) == 1
        if level or self._collapsed(members, search.x_box):
            return Status.CONVERGED
        return Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else None
