"""One costly call whose outputs the functions of both levels read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..conf._checks import StatementError
from ._level import Array, Function


class Simulation:
    """Keeps the outputs at the last point, for the other functions that are called there."""

    def __init__(self, simulator: Function) -> None:
        self._simulator, self._last = simulator, (None, None, None)

    def outputs(self, x: Array, y: Array, *, afresh: bool) -> Any:
        if afresh or not all(map(np.array_equal, (x, y), self._last)):
            self._last = None, None, None  # in case it raises
            self._last = x.copy(), y.copy(), self._simulator(x.copy(), y.copy())
        if self._last[2] is None:
            raise StatementError("The simulator returned None. Is a return statement missing?")
        return self._last[2]


@dataclass(frozen=True)
class Simulated:
    """A function of x, y and the outputs. The `first` of an evaluation runs the simulator."""

    function: Function
    simulation: Simulation
    first: bool

    def __call__(self, x: Array, y: Array) -> Any:
        outputs = self.simulation.outputs(x, y, afresh=self.first)
        if isinstance(outputs, float) and not np.isfinite(outputs):  # the point is not allowed
            return np.nan
        try:
            return self.function(x, y, outputs)
        except KeyError as error:
            if not isinstance(outputs, Mapping) or not error.args or error.args[0] in outputs:
                raise
            raise StatementError(
                f"A function asked for {error.args[0]!r}, which is none of the simulator's "
                f"outputs: {', '.join(map(repr, outputs)):.200}. Return it, or mend its name."
            ) from None


@dataclass(frozen=True)
class Flattened:
    """All of a level's values in one row a point. What is not real numbers is a lone NaN."""

    functions: Sequence[Callable[[Array, Array], Any]]

    def __call__(self, x: Array, y: Array) -> Any:
        found = [function(x.copy(), y.copy()) for function in self.functions]
        try:
            if x.ndim > 1:
                rows = np.hstack([np.reshape(each, (len(x), -1)) for each in found])
            else:
                rows = np.hstack(
                    [e for each in found for e in (each if np.iterable(each) else [each])]
                )
        except (TypeError, ValueError):
            return np.nan
        return (
            rows if rows.dtype.kind in "fiuc" and np.isfinite(rows).all(axis=-1).any() else np.nan
        )
