"""Someone else's algorithm, as a leader: the loop counts its calls and judges its answer."""

import math
import pkgutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ...surrogates import Mapping
from .._interface import Checked, Search, Status, UnfitError

_ANSWER = 2  # evaluations: one of each level, to learn the answer's values


@dataclass(frozen=True)
class FunctionLeader(Checked):
    """Calls `function(problem, budget, seed, **options)`, which returns x and y.

    It may instead yield them, whenever it has a new answer. `function` may be a name, as
    `module.function`. `honours` lists what it can deal with, and `keeps_samples` lets the referee
    aim its check, as it does for `algorithm=expensive`.
    """

    function: str | Callable[..., Any] = "phipsi.algorithms.nested_scipy"
    options: dict[str, Any] = field(default_factory=dict)
    honours: list[Literal["integer", "pessimistic", "gradient"]] = field(default_factory=list)
    keeps_samples: bool = False

    def check(self, mapping: Mapping) -> None:
        if mapping.learns:
            raise UnfitError(
                "leader=function solves the follower by itself, so no mapping can help it. "
                "Choose algorithm=function, or add mapping=none."
            )

    def start(self, search: Search) -> Iterator[Any]:
        if search.budget.follower_solves:
            raise UnfitError(
                "The follower solves of leader=function cannot be counted. "
                "Set budget.evaluations instead of budget.follower_solves."
            )
        # A second call after the referee's word would only do the same again.
        return search.memory.setdefault("answers", self._answers(search))

    def step(self, search: Search, state: Iterator[Any]) -> Status | None:
        for answer in state:
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(f"leader.function must give a pair (x, y), not {answer!r:.80}.")
            x = search.x_box.rows("The x of leader.function", answer[0], 1)[0]
            y = search.y_box.clip(search.y_box.rows("The y of leader.function", answer[1], 1))
            search.record(x, search.evaluate_follower(x, y, purpose="reply").point(y, 0))
            return None
        return Status.CONVERGED

    def _answers(self, search: Search) -> Iterator[Any]:
        named = self.function
        function = pkgutil.resolve_name(named) if isinstance(named, str) else named
        left = search.remaining - _ANSWER
        most = max(1, int(left)) if left < math.inf else None
        # The target is the loop's to meet: it may be the known optimum.
        budget = replace(search.budget, evaluations=most, target=None)
        found = function(search.as_problem(), budget, search.seed, **self.options)
        yield from found if isinstance(found, Iterator) else [found]
