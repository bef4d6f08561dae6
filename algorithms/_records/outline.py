"""What a result's views need to know of its problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...problems import BestFront, Optimum, Problem
from ...problems._scales import Scales
from .._numerics import Array, Box

_MOST_VARIABLES = 12  # written out; the result itself has them all


@dataclass(frozen=True, eq=False)
class Outline:
    """A problem without its functions, so that a result which keeps it can be pickled.

    `box` is the region of x and y that was searched last.
    """

    name: str
    x_names: tuple[str, ...]
    y_names: tuple[str, ...]
    x_scales: Scales
    y_scales: Scales
    box: Box
    optimum: Optimum | None
    best_front: BestFront | None
    trade_offs: int = 0

    @classmethod
    def of(cls, problem: Problem, box: Box, trade_offs: int = 0) -> Self:
        names = problem.name or "", problem.x_names, problem.y_names
        scales = Scales.of(problem.leader), Scales.of(*problem.followers)
        return cls(*names, *scales, box, problem.optimum, problem.best_front, trade_offs)

    @property
    def of_mappings(self) -> Self:
        """The same with the trade-offs as more of x, which is how the mappings see them."""
        if not (count := self.trade_offs):
            return self
        shares, own = Scales.plain(np.tile([0.0, 1.0], (count, 1))), self.x_scales
        names = ("bounds", "integer", "log")
        joined = (np.concatenate([getattr(own, e), getattr(shares, e)]) for e in names)
        return replace(
            self,
            x_names=(
                *self.x_names,
                *(f"trade-off {k}" if count > 1 else "trade-off" for k in range(count)),
            ),
            x_scales=Scales(*joined, own.categories + shares.categories),  # pyright: ignore[reportCallIssue]
            box=self.x_box + Box(shares.bounds) + self.y_box,
            trade_offs=0,
        )

    @property
    def x_box(self) -> Box:
        return self.box[: len(self.x_names)]

    @property
    def y_box(self) -> Box:
        return self.box[len(self.x_names) :]

    def point(self, x: Array, y: Array) -> dict[str, str]:
        return {
            "x": _vector(
                self.x_names, x, self.x_box.width * ~(self.x_scales.log | self.x_scales.listed)
            ),
            "y": _vector(
                self.y_names, y, self.y_box.width * ~(self.y_scales.log | self.y_scales.listed)
            ),
        }


def _vector(names: Sequence[str], values: Array, widths: Array) -> str:
    shown = [f"{k} = {_text(*each)}" for k, *each in zip(names, values, widths, strict=True)]
    return ", ".join(shown[:_MOST_VARIABLES]) + (", …" if len(shown) > _MOST_VARIABLES else "")


def _text(value: float | str, width: float) -> str:
    """Show as 0 what is only the rounding of a solver that stopped on 0."""
    return (
        value if isinstance(value, str) else f"{value * (not abs(value) < 1e-12 * width) + 0.0:.7g}"
    )
