"""The leader of BL-CMA-ES (He, Zhou & Chen 2019), reconstructed without the paper's text."""

from dataclasses import dataclass, field

import numpy as np

from .._interface import Checked, Count, Guess, NonNegative, Positive, Record, Search, Status
from .._numerics import Array, Population, Strategy, population_size


@dataclass
class _State:
    strategy: Strategy
    confirmed: set[Record] = field(default_factory=set)


@dataclass(frozen=True)
class CMALeader(Checked):
    """One CMA-ES over (x, y), which learns from each x with its solved reply.

    Its marginal in y is the guess from which each solve starts, unless a mapping has a better y.
    With `refines`, the best point is solved again in each generation, and so is any that takes its
    place. `step_size` is the first deviation, as a share of the box. It stops once the deviations
    of x are below `tolerance`, or `patience` generations have gained less than that share of F.
    """

    population: Population | None = None
    step_size: Positive = 0.3
    refines: bool = True
    tolerance: NonNegative = 1e-6
    patience: Count = 30
    max_iterations: Count = 1000

    def start(self, search: Search) -> _State:
        box, kept = search.box, search.incumbents(1)
        centre = np.r_[kept[0].x, kept[0].y] if kept else box.sample(search.rng, 1)[0]
        size = self.population or population_size(box.size)
        covariance = self.step_size**2 * np.eye(box.size)
        return _State(Strategy(box.to_unit(centre), covariance, size, search.rng))

    def step(self, search: Search, state: _State) -> Status | None:
        strategy, n = state.strategy, search.x_box.size
        covariance, drawn = strategy.covariance(), strategy.ask()
        doubt, marginal = np.sqrt(covariance.diagonal()), covariance[n:, n:]
        xs, centre = search.x_box.from_unit(drawn[:, :n]), search.y_box.from_unit(strategy.mean[n:])
        starts = [guess.y if guess else centre for guess in search.models.guesses(xs)]
        guesses = [Guess(y, doubt[n:], covariance=marginal) for y in starts]
        records = search.replies(xs, exact=False, guesses=guesses)
        if self.refines:
            self._refine(search, state, doubt[n:], marginal)
        pairs = search.box.to_unit(np.array([np.r_[each.x, each.y] for each in records]))
        order = sorted(range(len(records)), key=lambda index: records[index].rank)
        strategy.tell(_within_reach(pairs, strategy.mean, covariance), order)
        met = doubt[search.x_box.varying].max(initial=0.0) <= self.tolerance
        if met or search.stalled(self.patience, self.tolerance):
            return Status.CONVERGED
        return Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else None

    def _refine(self, search: Search, state: _State, doubt: Array, marginal: Array) -> None:
        """An inexact reply can flatter its x, so the best point must keep earning its place."""
        best = search.best
        while best:
            search.solve(best.x, Guess(best.y, doubt, covariance=marginal), correct=best)
            state.confirmed.add(best)
            best = None if search.best in state.confirmed else search.best


def _within_reach(points: Array, mean: Array, covariance: Array) -> Array:
    """Shorten the steps to replies that the distribution would never draw (Hansen 2011).

    One of those would otherwise make the step size explode.
    """
    size, steps = len(mean), points - mean
    variances, axes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 1e-14 * variances[-1])
    lengths = np.linalg.norm(steps @ axes / np.sqrt(variances), axis=1, keepdims=True)
    longest = np.sqrt(size) + 2 * size / (size + 2)
    return mean + steps * longest / np.maximum(lengths, longest)
