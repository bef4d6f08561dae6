"""The base of a leader that searches on models first, and may then hand over to another."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from typing import Any, ClassVar, Self

import numpy as np

from .._interface import Checked, Search, Status, UnfitError
from ._trust.basins import Basins
from ._trust.leader import TrustLeader
from ._trust.local import Local

_POLL = 12  # evaluations of one, for each variable of x times each of y, with one more of both
_HANDED_OVER = "handed over"  # in the search's memory


class Sequel(Enum):
    """A search that has a proof may `STOP`. Others end with a `POLL`, if values are exact."""

    HAND_OVER = auto()
    POLL = auto()
    STOP = auto()
    UNBOUNDED = auto()


@dataclass
class _State:
    steps: Iterator[Status | None] | None = None  # none, once it has handed over
    descent: Any = None


@dataclass(frozen=True)
class StagedLeader(Checked, ABC):
    """It hands over to `descent`, which is `TrustLeader()` by default."""

    choice: ClassVar[str]  # its name in a config, and that of the mapping which suits it
    mapping: ClassVar[str]

    _: KW_ONLY
    descent: Any = None

    @abstractmethod
    def steps(self, search: Search) -> Generator[None, None, Sequel]:
        """Yield after each step on the models, and at the end tell what is to follow."""

    def check(self, mapping: Any) -> None:
        if not mapping.learns:
            raise UnfitError(
                f"leader={self.choice} searches on models, so it cannot have mapping=none. Choose "
                f"mapping={self.mapping}, or leader=trust."
            )

    def before(self, leader: Any) -> Self:
        return replace(self, descent=leader)

    def start(self, search: Search) -> _State:
        if _HANDED_OVER in search.memory:
            return _State(descent=self._successor.start(search))
        state = _State()
        state.steps = self._then_hand_over(search, state)
        return state

    def step(self, search: Search, state: _State) -> Status | None:
        if state.steps is None:
            return self._successor.step(search, state.descent)
        return next(state.steps, Status.CONVERGED)

    @property
    def _successor(self) -> Any:
        return self.descent or TrustLeader()

    def _then_hand_over(self, search: Search, state: _State) -> Iterator[Status | None]:
        sequel = yield from self.steps(search)
        if sequel is Sequel.HAND_OVER:
            search.memory[_HANDED_OVER] = True
            state.steps, state.descent = None, self._successor.start(search)
            yield
        elif sequel is Sequel.UNBOUNDED:
            yield Status.UNBOUNDED
        elif sequel is Sequel.POLL and search.exact:
            yield _polled(search)


def _polled(search: Search) -> Status:
    best, n, m = search.best, len(search.x_box.free), search.y_box.size
    if not (n and best and best.feasible):
        return Status.CONVERGED
    if search.remaining < _POLL * (n + 1) * (1 + m - search.traits.solver_variables):
        return Status.MAX_EVALUATIONS
    basins = Basins(search)
    basins.spread = float(np.ptp([e.leader_value for e in search.archive.records() if e.feasible]))
    Local(search, basins, TrustLeader.tolerance).settle(best, rough=False)
    return Status.CONVERGED
