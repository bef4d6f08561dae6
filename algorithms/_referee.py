"""The referee: an independent, global search for a better reply than the one claimed."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..conf._checks import Checked, Count, InputError, InputTypeError, Natural, Positive, checked
from ..problems import Problem
from ._box import Array, Box
from ._budget import Allowance, Budget
from ._descent import Descent, zoom_in
from ._evaluator import Evaluator
from ._evolution import Evolution, evolve
from ._scans import scan_from
from ._task import FEASIBLE, Point, Task, follower_scale
from ._ties import best_replies

VALID = 10 * FEASIBLE  # the largest violation, in the user's units, of a valid point

_ON_BOUND = 0.15  # the chance that a sampled variable lies on a bound, where replies often do
_APART = 0.2  # of the box: starts closer than this would mostly find the same reply


@dataclass(frozen=True)
class Findings:
    """The replies that a search found, the claimed one first, and by how much it was beaten.

    The second reply is the descent from the claim. If all `agreed`, it stands in its turn.
    """

    replies: list[Point]
    gap: float
    beaten: bool
    agreed: bool
    variation: float
    zoomed: bool


@dataclass(frozen=True)
class Referee(Checked):
    """Samples the follower's box and descends from the claim and from `starts` of the samples.

    If the descents disagree, the follower has several optima and the effort rises: twice as many
    starts again, differential evolution, and scans along each axis. A claim is beaten by a gap
    of more than `tolerance`, relative to the follower's scale.

    With `early` it also checks the best of the first sample, so that the search knows of ties
    and rival optima from the start. `restarts` limits how often a correction restarts the search.
    """

    tolerance: Positive = 1e-6
    starts: Count = 4
    samples_per_variable: Annotated[int, Field(ge=2)] = 20
    early: bool = True
    restarts: Natural = 10

    def expected_cost(self, m: int) -> int:
        """Estimate the evaluations of a check in which the descents agree."""
        return self.samples_per_variable * (m + 1) + (self.starts + 1) * 20 * (m + 1)

    def challenge(self, task: Task, claim: Point, rng: np.random.Generator) -> Findings:
        points = _sample(task.box, rng, self.samples_per_variable * (task.box.size + 1))
        values = task.evaluate(points)
        task = Task(task.evaluate, task.box, variation_of(values.objective))
        starts = _apart(task.box, points[values.order()], 3 * self.starts)
        descend = Descent(step=0.1)
        replies = [Descent(step=1e-2)(task, claim.z)]
        replies += [descend(task, start) for start in starts[: self.starts]]
        coarse = _best(replies)
        replies.append(fine := zoom_in(task, coarse))
        if zoomed := coarse not in best_replies([coarse, fine], task.variation):
            task = replace(task, zoom=True)
            replies = [zoom_in(task, reply) for reply in replies]
        if rivals := self._disagree(replies, task.variation):
            replies += [descend(task, start) for start in starts[self.starts :]]
            replies += _search_widely(task, _best(replies), rng)
        gains = [self._gain(claim, reply, task.variation) for reply in replies]
        gap, beaten = max(0.0, *(gain for gain, _ in gains)), any(won for _, won in gains)
        return Findings([claim, *replies], gap, beaten, not rivals, task.variation, zoomed)

    def _disagree(self, replies: list[Point], variation: float) -> bool:
        best = _best(replies)
        margin = self.tolerance * follower_scale(best.objective, variation)
        return any(
            not each.feasible or each.objective > best.objective + margin for each in replies
        )

    def _gain(self, claim: Point, rival: Point, variation: float) -> tuple[float, bool]:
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


def _best(points: list[Point]) -> Point:
    return min(points, key=lambda point: point.rank)


def _sample(box: Box, rng: np.random.Generator, count: int) -> Array:
    points, draws = box.sample(rng, count), rng.random((count, box.size))
    chance = min(_ON_BOUND, 1 / box.size)
    return np.where(draws < chance / 2, box.low, np.where(draws > 1 - chance / 2, box.high, points))


def variation_of(objective: Array) -> float:
    """Measure how f varies, by quartiles, since it may explode near a bound.

    A penalty term can swamp even those, so above 1 the spread of the best samples limits it.
    """
    finite = objective[np.isfinite(objective)]
    if not len(finite):
        return np.inf
    low, high = np.quantile(finite, [0.25, 0.75])
    best = np.ptp(np.unique(finite)[:3])
    return float(min(high - low or np.ptp(finite), max(1.0, 100 * best)) or np.inf)


def _apart(box: Box, ranked: Array, count: int) -> list[Array]:
    """Pick good points that are apart, and closer ones only when those run out."""
    chosen, separation = [ranked[0]], box.distance(ranked, ranked[0])
    while len(chosen) < count and separation.max() > 0:
        index = np.argmax(separation >= min(_APART, separation.max()))
        chosen.append(ranked[index])
        separation = np.minimum(separation, box.distance(ranked, ranked[index]))
    return chosen


def _search_widely(task: Task, best: Point, rng: np.random.Generator) -> list[Point]:
    m, descend = task.box.size, Descent(step=1e-2)
    how = Evolution(population=10 + 4 * m, tolerance=1e-4, max_iterations=20 + 10 * m)
    found = [descend(task, evolve(task, how, rng).z)]
    return found + scan_from(task, _best([best, *found]), descend, rng)


@dataclass(frozen=True, eq=False)
class Verdict:
    """`valid` means feasible at both levels and unbeaten: evidence, not proof.

    `better_reply` is a y that beats the one given, by `follower_gap` in the follower's units, or
    that is feasible where the one given is not. It is None if there is none.
    """

    valid: bool
    violation: float
    follower_gap: float
    better_reply: Array | None
    evaluations: int


def verify(problem: Problem, x: ArrayLike, y: ArrayLike, *, seed: int = 0) -> Verdict:
    """Check anyone's answer: is (x, y) feasible, and is y the follower's best reply to x?

    Functions are only called inside the bounds; a point outside them counts as violating them.
    """
    require_problem(problem)
    rng = np.random.default_rng(checked("seed", seed, Natural))
    evaluator = Evaluator(problem, Allowance(Budget()), lambda _: None)
    x, y = _vector("x", x, evaluator.x_box), _vector("y", y, evaluator.y_box)
    beyond = np.abs(evaluator.box.clip(np.r_[x, y]) - np.r_[x, y])
    outside = (beyond / np.minimum(1.0, evaluator.box.unit)).max()
    claims, purpose = evaluator.each_at(x, y, "verification"), "verification"
    violation = max(
        outside, Point.joined(claims).violation, evaluator.leader(x, y[None], purpose).violation[0]
    )
    findings = [
        Referee().challenge(evaluator.follower_task(x, purpose, own), claim, rng)
        for own, claim in zip(evaluator.followers, claims, strict=True)
    ]
    beaten = any(each.beaten for each in findings)
    better = [_best(each.replies[1:]) if each.beaten else each.replies[0] for each in findings]
    return Verdict(
        valid=bool(violation <= VALID and not beaten),
        violation=float(violation),
        follower_gap=sum(each.gap for each in findings),
        better_reply=Point.joined(better).z if beaten else None,
        evaluations=evaluator.allowance.total,
    )


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        remedy = f" Use get_problem({problem!r})." if isinstance(problem, str) else ""
        raise InputTypeError(f"problem must be a Problem, not a {type(problem).__name__}.{remedy}")


def _vector(name: str, values: ArrayLike, box: Box) -> Array:
    vector = np.atleast_1d(np.asarray(values, dtype=float))
    if vector.shape != (box.size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must hold {box.size} finite numbers, not {values!r}.")
    return vector
