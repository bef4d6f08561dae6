"""Someone else's algorithm, as a leader: the loop counts its calls and judges its answer."""

import inspect
import math
import pkgutil
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np

from ...surrogates import Mapping
from .._interface import Checked, Record, Search, Status, UnfitError

_SHARE_OF_TIME = 0.5  # the loop may keep the rest for the referee


@dataclass
class _State:
    answers: Iterator[Any]
    latest: Record | None = None


@dataclass(frozen=True)
class FunctionLeader(Checked):
    """Calls `function(problem, budget, seed, **options)`, which returns x and y.

    It may instead yield them, and each answer then replaces the one before. `function` may be a
    name, as `module.function`. `honours` lists what it can deal with, and `keeps_samples` lets the
    referee aim its check, as it does for `algorithm=expensive`.
    """

    may_honour: ClassVar = ("integer", "pessimistic", "gradient")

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
        try:
            inspect.signature(self._function).bind("problem", "budget", "seed", **self.options)
        except TypeError as error:
            raise UnfitError(
                f"leader.function must take a problem, a budget, a seed and any leader.options, "
                f"but Python says: {error}."
            ) from None

    @property
    def _function(self) -> Callable[..., Any]:
        named = self.function
        return pkgutil.resolve_name(named) if isinstance(named, str) else named

    def start(self, search: Search) -> _State:
        if search.budget.follower_solves:
            raise UnfitError(
                "The follower solves of leader=function cannot be counted. "
                "Set budget.evaluations instead of budget.follower_solves."
            )
        search.replies(search.x0)
        return _State(self._answers(search))

    def step(self, search: Search, state: _State) -> Status | None:
        for answer in (each for each in state.answers if each is not None):
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(f"leader.function must give a pair (x, y), not {answer!r:.80}.")
            x = search.x_box.rows("The x of leader.function", answer[0], 1)
            y = search.y_box.rows("The y of leader.function", answer[1], 1)
            if len(x) and len(y) and np.isfinite(np.hstack([x, y])).all():
                values = search.evaluate_follower(x, y := search.y_box.clip(y), purpose="reply")
                state.latest = search.record(x, values.point(y, 0), replaces=state.latest)
            return None
        return Status.MAX_ITERATIONS  # whether it converged is not known

    def _answers(self, search: Search) -> Iterator[Any]:
        # A point costs an evaluation of each follower, and the answer one of the leader's too.
        count, seconds = search.traits.followers, search.budget.seconds
        left = (search.remaining - count - 1) / count
        budget = replace(
            search.budget,
            evaluations=max(1, int(left)) if left < math.inf else None,
            seconds=seconds and _SHARE_OF_TIME * seconds,
            target=None,  # which is the loop's to meet, since it may be the known optimum
        )
        found = self._function(search.as_problem(), budget, search.seed, **self.options)
        last = (yield from found) if isinstance(found, Generator) else found
        yield last
