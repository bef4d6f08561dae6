"""Differential evolution (Storn & Price 1997), with a generation as one batch."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ....conf._checks import Checked, Count, NonNegative, Share
from ..box import Array, Box
from ..task import FEASIBLE, Point, Task, Tasks, order

Population = Annotated[int, Field(ge=4)]

_LEVEL = 1e-10  # of the objective's size: values that differ by less have met
_SMALL = 1e-3  # a first variance that the paper does not divide by


@dataclass(frozen=True)
class Evolution(Checked):
    """DE/x/1/bin with the variance stop of Bao et al. 2019, equations 11–15.

    A trial replaces its parent if it is no worse than that `parent` (equation 13), or than the
    `worst` member (equation 14). Without a `population` there are that paper's 20 members, or 30
    under constraints.

    The variance is measured against that of the `box`, or as in the paper against the `first`
    generation's. With `stops_level`, which the papers lack, it also ends once all values agree.
    """

    population: Population | None = 20
    strategy: Literal["best", "rand", "rand_to_best"] = "rand_to_best"
    mutation: Annotated[float, Field(gt=0, le=2)] = 0.7
    crossover: Share = 0.9
    selection: Literal["parent", "worst"] = "parent"
    tolerance: NonNegative = 1e-8
    max_iterations: Count = 300
    _: KW_ONLY
    variance: Literal["box", "first"] = "box"
    stops_level: bool = True

    def _spread(self, members: Array, first: Array, box: Box) -> Array:
        """Give α of equation 15, for the members of each population and its first generation."""
        if self.variance == "box":
            return spread(members, box)
        before = first.var(axis=-2)
        return (members.var(axis=-2) / np.where(before > _SMALL, before, 1.0)).sum(axis=-1)

    def _size(self, constrained: bool) -> int:
        return self.population or (30 if constrained else 20)

    def _trials(self, members: Array, best: Array, rng: np.random.Generator) -> Array:
        """Breed several populations at once. `best` has each one's best member."""
        stack, count, size = members.shape
        draws = rng.random((4, stack, count))
        # Distinct offsets from 1 to count − 1, so that a member is never its own donor.
        first, second, third, forced = picks = (
            draws * np.array([count - 1, count - 2, count - 3, size])[:, None, None]
        ).astype(np.intp)
        second += second >= first
        third += third >= np.minimum(first, second)
        third += third >= np.maximum(first, second)
        places = (picks[:3] + np.arange(1, count + 1)) % count + count * np.arange(stack)[:, None]
        base, step, minus = members.reshape(-1, size).take(places, axis=0)
        step -= minus
        if self.strategy == "best":
            base = best[:, None]
        elif self.strategy == "rand_to_best":  # line 7 of Larcher & Barbosa's algorithm 1
            step += best[:, None] - base
        crossed = rng.random(members.shape) < self.crossover
        crossed |= forced[..., None] == np.arange(size)
        return np.where(crossed, base + self.mutation * step, members)

    def _evolve(self, tasks: Tasks, members: Array, rng: np.random.Generator) -> list[Point]:
        """Evolve a population for each task, side by side, so that the batches are large."""
        first, found = tasks.each[0], {}
        which, last, starts = np.arange(len(members)), self.max_iterations, members
        objective, violation = _evaluate(tasks, which, members)
        for iteration in range(last + 1):
            rows, ranked = np.arange(len(which)), order(objective, violation)
            best, worst = (rows, ranked[:, 0]), (rows, ranked[:, -1])
            least, feasible = objective[best], violation[best] <= FEASIBLE
            done = self._spread(members, starts[which], first.box) < self.tolerance
            done |= iteration == last
            done |= feasible & (least <= tasks.enough[which])
            # Where replies tie the members never meet, but their values do.
            margin = _LEVEL * np.minimum(np.abs(least) + 1, first.variation)
            level = self.stops_level & (objective[worst] <= least + margin)
            done |= level & (violation[worst] <= np.maximum(violation[best], FEASIBLE))
            for row in np.flatnonzero(done):
                at, k = (row, ranked[row, 0]), which[row]
                found[k] = Point(members[at].copy(), objective[at].item(), violation[at].item())
            if len(found) == len(tasks.each):
                break
            trials = pulled_inside(self._trials(members, members[best], rng), members, first.box)
            rivals = objective, violation
            if self.selection == "worst":  # but for the best member, which equation 14 could lose
                lenient = np.arange(members.shape[1]) != ranked[:, :1]
                rivals = [np.where(lenient, each[worst][:, None], each) for each in rivals]
            if done.any():
                going: Any = (which, members, trials, objective, violation, *rivals)
                which, members, trials, objective, violation, *rivals = (e[~done] for e in going)
            new, excess = _evaluate(tasks, which, trials)
            both = np.maximum(excess, rivals[1]) <= FEASIBLE
            won = np.where(both, new <= rivals[0], excess < rivals[1])
            members = np.where(won[..., None], trials, members)
            objective, violation = np.where(won, new, objective), np.where(won, excess, violation)
        return [found[index] for index in range(len(found))]


def _evaluate(tasks: Tasks, which: np.ndarray, points: Array) -> tuple[Array, Array]:
    values = tasks.evaluate(which, points, False)
    return values.objective.reshape(len(which), -1), values.violation.reshape(len(which), -1)


def pulled_inside(trials: Array, members: Array, box: Box) -> Array:
    """Go halfway to a bound that was crossed, since clipping would pile the members up on it."""
    inside = box.clip(trials)
    crossed = inside != trials
    return np.where(crossed, (inside + members) / 2, trials) if crossed.any() else trials


def spread(members: Array, box: Box) -> Array:
    """α of equation 15, with the variance of a uniform sample as the first generation's."""
    count = members.shape[-2]
    offsets = (members - (np.full(count, 1 / count) @ members)[..., None, :]) / box.unit
    return 12 / count * np.einsum("...ij,...ij->...", offsets, offsets)


def evolve(task: Task, how: Evolution, rng: np.random.Generator) -> Point:
    """Minimise a task by differential evolution over its whole box."""
    members = task.box.sample(rng, how._size(task.constrained))
    return how._evolve(Tasks.of(task), members[None], rng)[0]
