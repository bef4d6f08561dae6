"""The base of a leader that searches on models first, and may then hand over to another."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

from .._interface import Checked, Search, Status, UnfitError
from ._trust.leader import TrustLeader

_HANDED_OVER = "handed over"  # in the search's memory


@dataclass
class _State:
    steps: Iterator[None] | None = None  # none, once it has handed over
    descent: Any = None


@dataclass(frozen=True)
class StagedLeader(Checked, ABC):
    """It hands over to `descent`, which is `TrustLeader()` by default."""

    choice: ClassVar[str]  # its name in a config, and that of the mapping which suits it
    mapping: ClassVar[str]

    _: KW_ONLY
    descent: Any = None

    @abstractmethod
    def steps(self, search: Search) -> Generator[None, None, bool]:
        """Yield after each step on the models, and at the end tell whether to hand over."""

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

    def _then_hand_over(self, search: Search, state: _State) -> Iterator[None]:
        if (yield from self.steps(search)):
            search.memory[_HANDED_OVER] = True
            state.steps, state.descent = None, self._successor.start(search)
            yield
