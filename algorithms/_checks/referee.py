"""What all checks share: the referee's standard, a claim, and what a check finds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Protocol

import numpy as np
from pydantic import Field

from ...conf._checks import Checked, Count, Natural, Positive
from .._numerics import FEASIBLE, Array, Point, Task, best_of, follower_scale
from .._records.archive import Record

VALID = 10 * FEASIBLE  # the largest violation of a valid point, in the `Units` of its level

_COVERED = 20  # variables

Reach = Literal["global", "aimed", "local", "feasibility"]  # the most thorough first


@dataclass(frozen=True)
class Claim:
    """That y is a follower's best reply to x. A run has its `record`, and `verify` has none."""

    task: Task
    x: Array
    y: Array
    record: Record | None = None
    known: Point | None = None

    @cached_property
    def point(self) -> Point:
        """Evaluated afresh, since a follower part's own word is not evidence."""
        return self.known or self.task.at(self.y)


@dataclass(frozen=True)
class Findings:
    """The replies that a search found, the claimed one first, and by how much it was beaten.

    The second reply is the descent from the claim. If all `agreed`, it stands in its turn.
    `doubt` says why the check cannot vouch for the point, if it cannot. A follower that is
    `unbounded` has no reply at all.
    """

    replies: list[Point]
    variation: float
    gap: float = 0.0
    beaten: bool = False
    agreed: bool = True
    zoomed: bool = False
    doubt: str = ""
    unbounded: bool = False
    checked: Reach = "global"

    @property
    def best(self) -> Point:
        return best_of(self.replies)


class Check(Protocol):
    """One way of searching for a better reply of one follower."""

    name: ClassVar[Reach]

    def cost(self) -> int:
        """Estimate the evaluations of a check that finds nothing."""
        ...

    def run(self, claim: Claim) -> Findings | None:
        """Give None to leave the matter to the next check."""
        ...


@dataclass(frozen=True)
class Referee(Checked):
    """Samples the follower's box and descends from the claim and from `starts` of the samples.

    One more descent starts at the bottom of f's trend. If they disagree, the follower has several
    optima and the effort rises: twice as many starts again, points bred from their ends, and scans
    along each axis. A claim is beaten by a gap of more than `tolerance`, relative to the follower's
    scale.

    With `early` it also checks the best of the first sample, so that the search knows of ties
    and rival optima from the start. `restarts` limits how often a correction restarts the search.
    """

    tolerance: Positive = 1e-6
    starts: Count = 4
    samples_per_variable: Annotated[int, Field(ge=2)] = 20
    early: bool = True
    restarts: Natural = 10

    def samples(self, size: int) -> int:
        """Give the size of the first sample. No sample covers a box of many variables."""
        return min(
            self.samples_per_variable * (size + 1), self.samples_per_variable * _COVERED + 2 * size
        )

    def gain(self, claim: Point, rival: Point, variation: float) -> tuple[float, bool]:
        """Give by how much a rival beats the claim, and whether that is enough to count."""
        if not rival.feasible:
            return 0.0, False
        if not claim.violation <= VALID:
            return max(0.0, claim.objective - rival.objective), True
        # Where constraints meet in a cusp, a violation v buys about √v of the objective.
        doubt = 10 * np.sqrt(max(0.0, rival.violation - claim.violation))
        gain, scale = claim.objective - rival.objective, follower_scale(claim.objective, variation)
        won = gain > (self.tolerance + doubt) * scale
        return (gain if won or doubt == 0 else 0.0), bool(won)

    def judged(self, found: Findings, claim: Point, replies: list[Point]) -> Findings:
        """Give findings that hold a claim against these replies."""
        gains = [self.gain(claim, each, found.variation) for each in replies]
        gap, beaten = max(0.0, *(gain for gain, _ in gains)), any(won for _, won in gains)
        return replace(found, replies=[claim, *replies], gap=gap, beaten=beaten)
