"""Points of a front that are not in the archive, since most have only a predicted reply."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._interface import Guess, Record, Search, restore_feasibility
from ..._numerics import FEASIBLE, Array, LocalSolver, Task, Values, farthest_from, spread_out
from ..._numerics.evolutionary.nsga2 import survivors
from ..._numerics.task import order

_NEIGHBOURS = 10  # along the front, from which half of the differences are taken
_NO_REPLY = 1e100  # times the follower's violation, which then outweighs any of the leader's
_ROUGHLY = 1e-2  # of an equality's usual size
_DESCENT = LocalSolver(step=0.05, tolerance=1e-5, iterations=10, restart=False)
_MUTATED = 0.3  # the share of offspring in which one variable also takes a step of any size
_FINEST = -5.0  # the power of ten of the shortest such step, as a share of its range


@dataclass(frozen=True)
class Candidates:
    """x with a reply, the leader's objectives there, and its violation: one a row."""

    x: Array
    y: Array
    F: Array
    violation: Array

    @classmethod
    def solved(cls, search: Search, records: list[Record]) -> Self:
        x, F, violation = search.archive.table(records)
        lost = [_NO_REPLY * (1 + each.violation) for each in records]
        y = np.reshape([each.y for each in records], (-1, search.y_box.size))
        return cls(x, y, F, np.where(violation < np.inf, violation, lost))

    def __add__(self, other: "Candidates") -> "Candidates":
        return Candidates(*map(np.concatenate, zip(self.tables, other.tables, strict=True)))

    def __getitem__(self, rows: np.ndarray | list[int]) -> "Candidates":
        return Candidates(*(each[rows] for each in self.tables))

    @property
    def tables(self) -> tuple[Array, ...]:
        return self.x, self.y, self.F, self.violation

    def best(self, count: int) -> "Candidates":
        """Keep the best, and of those with the same values only one, while there are others."""
        first = np.unique(np.c_[self.F, self.violation], axis=0, return_index=True)[1]
        violation = np.full(len(self.x), np.inf)
        violation[first] = self.violation[first]
        return self[survivors(self.F, violation, count)]

    def front(self) -> "Candidates":
        from moocore import is_nondominated

        sound = self[np.flatnonzero(self.violation <= FEASIBLE)]
        return sound[np.flatnonzero(is_nondominated(sound.F))] if len(sound.x) else sound

    def span(self) -> Array:
        """Give the front's range in each objective, or its size if it is about one point."""
        if not len(F := self.front().F):
            return np.ones(self.F.shape[1])
        return np.maximum(np.ptp(F, axis=0), 1e-3 * np.maximum(np.abs(F).max(axis=0), 1e-3))

    def gain_over(self, earlier: "Candidates") -> float:
        """Give the gain in hypervolume on this front's scale, or in violation if there is none."""
        from moocore import hypervolume

        if not len(F := self.front().F):
            now, before = (each.violation.min(initial=np.inf) for each in (self, earlier))
            return float(1 - now / before) if now < 0.9 * before else 0.0
        old, span = earlier.front().F, self.span()
        now, before = (
            hypervolume((each - F.min(axis=0)) / span, ref=1.1) if len(each) else 0.0
            for each in (F, old)
        )
        return float(now - before)


class Predictor:
    """Evaluates the leader at ψ̂, and solves the follower where that is to be tested."""

    def __init__(self, search: Search) -> None:
        self._search, self._last = search, None
        self._excess = 0.0  # by which a prediction may break the follower's constraints
        self._slack: Array | None = None  # by which it may miss the leader's equalities
        self._lost = False  # whether some x has had no reply

    @property
    def predicts(self) -> bool:
        return "psi" in self._search.models.bands()

    def at(self, xs: Array) -> Candidates:
        """An equality need only hold roughly, since no offspring would meet it."""
        y, values = self._predicted(xs)
        sizes = np.abs(np.nan_to_num(values.equalities, posinf=0.0, neginf=0.0))
        if self._slack is None:
            self._slack = _ROUGHLY * np.median(sizes, axis=0)
        excess = np.hstack([values.constraints, sizes - self._slack]).max(axis=1, initial=0.0)
        violation = np.where(values.violation < np.inf, excess, np.inf)
        return Candidates(xs, y, values.objectives, violation)

    def ends(self, members: Candidates) -> Candidates:
        """Descend in each objective alone, since offspring only crawl along a constraint."""

        def evaluate(k: int, xs: Array) -> Values:
            values = self._predicted(xs)[1]
            return Values.joined(values.objectives[:, k], values)

        found = []
        for k, F in enumerate(members.F.T):
            start = members.x[order(F, members.violation)[0]]
            found.append(_DESCENT(Task(partial(evaluate, k), self._search.x_box), start).z)
        return self.at(np.array(found))

    def _predicted(self, xs: Array) -> tuple[Array, Values]:
        """Once some x has had no reply, the follower's constraints must about hold too."""
        search = self._search
        y = search.y_box.from_unit(
            search.models.bands()["psi"].model.mean(search.x_box.to_unit(xs))
        )
        values = search.evaluate_leader(xs, y)
        if not self._lost:
            return y, values
        own = search.evaluate_follower(xs, y)
        excess = np.hstack([own.constraints, np.abs(own.equalities)]) - self._excess
        joined = Values.joined(values.objective + 0 * own.objective, values, extra=excess)
        return y, replace(joined, objectives=values.objectives)

    def solve(self, x: Array, guess: Guess | None = None) -> Record:
        """Without a guess, start from the last reply."""
        record = self._search.solve(x, guess or self._last).record
        self._last = Guess(record.y) if record.has_reply else self._last
        self._lost |= not record.has_reply
        return record

    def beyond(self, front: Candidates) -> Candidates:
        """Solve past each end of the front, where ψ̂ may be wrong to show nothing of use."""
        search, ends = self._search, front.x[front.F.argmin(axis=0)]
        steps = (ends - front.x.mean(axis=0)) * 2 ** search.rng.uniform(-2, 2, (len(ends), 1))
        xs = search.x_box.clip(ends + steps)
        new = xs[self.remotest(xs, len(xs))]
        pairs = zip(new, search.models.guesses(new) if len(new) else (), strict=True)
        return Candidates.solved(search, [self.with_reply(self.solve(*each)) for each in pairs])

    def with_reply(self, record: Record) -> Record:
        """Solve the nearest feasible x to one without a reply, from which ψ̂ learns nothing."""
        if record.has_reply or record.violation == np.inf:
            return record
        x, y = restore_feasibility(self._search, record.x, record.y, y_first=False)
        return self.solve(x, Guess(y))

    def solved(self, xs: Array, starts: Array) -> Candidates:
        records = [self.solve(x, Guess(y)) for x, y in zip(xs, starts, strict=True)]
        return Candidates.solved(self._search, records)

    def errors(self, predicted: Candidates, span: Array) -> Array:
        """Solve some, and give how far off each one's F was: infinitely, if it has no reply."""
        pairs = zip(predicted.x, predicted.y, strict=True)
        records = [self.solve(x, Guess(y, 0.0)) for x, y in pairs]
        if not records:
            return np.empty(0)
        found, replied = Candidates.solved(self._search, records), [e.has_reply for e in records]
        for each in records:
            self.with_reply(each)
        if self._lost:
            excess = self._search.evaluate_follower(predicted.x, predicted.y).violation
            needed = excess[replied & (excess < np.inf)].max(initial=0.0)
            self._excess = max(needed * (1 + all(replied)), self._excess / 4)
        return np.nan_to_num(np.abs((found.F - predicted.F) / span).max(axis=1), nan=np.inf)

    def remotest(self, xs: Array, count: int) -> list[int]:
        """Index the rows that are furthest from all solved points, and from each other."""
        box = self._search.x_box
        return farthest_from(box.to_unit(self._search.archive.xs()), box.to_unit(xs), count)


def offspring(search: Search, members: Candidates, count: int) -> tuple[Array, np.ndarray]:
    """Give new x with their parents' rows. Each has a scale and a rate of crossover of its own."""
    box, rng, size = search.x_box, search.rng, len(members.x)
    units, parents = box.to_unit(members.x), np.resize(rng.permutation(size), count)
    values = np.nan_to_num(members.F / members.span(), posinf=0.0, neginf=0.0)
    near = np.argsort(cdist(values[parents], values), axis=1, kind="stable")
    reach = np.where(rng.random((count, 1)) < 0.5, min(_NEIGHBOURS, size), size)
    base, first, second = units[np.take_along_axis(near, rng.integers(reach, size=(count, 3)), 1).T]
    mutants = base + rng.uniform(0.2, 0.9, (count, 1)) * (first - second)
    crossed = rng.random((count, box.size)) < rng.choice([0.1, 0.5, 1.0], (count, 1))
    rows, varying = np.arange(count), box.varying if len(box.varying) else np.arange(box.size)
    crossed[rows, rng.choice(varying, count)] = True
    young = np.where(crossed, mutants, units[parents])
    mutated, variables = rng.random(count) < _MUTATED, rng.choice(varying, count)
    steps = rng.normal(size=count) * 10 ** (_FINEST * rng.random(count) ** 2) / 2
    young[mutated] = units[parents[mutated]]
    young[rows, variables] += mutated * steps
    return box.from_unit(young), parents


def evenly(values: Array, count: int) -> list[int]:
    """Index rows of a dense front. With two objectives they are in equal steps, but for gaps."""
    if values.shape[1] > 2 or len(values) <= count:
        return spread_out(values, count) if len(values) else []
    order = np.argsort(values[:, 0], kind="stable")
    steps = np.linalg.norm(np.diff(values[order], axis=0) / np.ptp(values, axis=0), axis=1)
    spacing = steps.sum() / count
    for _ in range(4):  # a gap counts as one step
        spacing = np.minimum(steps, spacing).sum() / (count - 1)
    along = np.r_[0.0, np.minimum(steps, spacing).cumsum()]
    nearest = np.abs(along - np.linspace(0, along[-1], count)[:, None]).argmin(axis=1)
    return order[np.unique(nearest)].tolist()
