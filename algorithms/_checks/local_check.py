"""The `local` and `feasibility` checks, of a solver's reply that is too large or has no objective.

One that has too many variables for a descent gets block coordinate descent (Bertsekas 1999,
section 2.7), after a step in which each of a few groups moves as one, so that none is left out.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import LOCAL, Functions
from .._numerics import Array, Box, LocalSolver, Point, Task, Values, best_of, variation_of
from .._numerics.lattice import solve_mixed
from .global_check import descent_cost
from .referee import Claim, Findings, Reach, Referee

_SCALING = 4  # samples, which tell how much f varies
_SWEEPS = 3
_GROUPS = 40
_BLOCK = 300  # variables
_NUMBERS = 5_000_000  # in the points of all blocks' slopes: 40 MB, in memory and in the log
_PASSES = 3  # evaluations for each variable of a descent that finds nothing
_SHORT = LocalSolver(step=1e-2, iterations=8, restart=False)


class FeasibilityCheck:
    """Takes the solver's word that its reply is optimal."""

    name: ClassVar[Reach] = "feasibility"

    def cost(self) -> int:
        return 2

    def run(self, claim: Claim) -> Findings:
        return Findings([claim.point] * 2, np.inf)


@dataclass(frozen=True)
class LocalCheck:
    name: ClassVar[Reach] = "local"

    evaluator: Evaluator
    own: Functions
    referee: Referee
    rng: np.random.Generator

    def cost(self) -> int:
        box = self.own.y_box
        return 6 * _GROUPS if len(box.varying) > LOCAL else descent_cost(box)

    def run(self, claim: Claim) -> Findings:
        best, task, evaluator, doubt = claim.point, claim.task, self.evaluator, ""
        room = evaluator.allowance.remaining / len(evaluator.followers)
        sample = task.evaluate(task.box.sample(self.rng, _SCALING)).objective
        task = replace(task, variation=variation_of(np.r_[sample, best.objective]))
        if len(task.box.varying) <= LOCAL:
            best = LocalSolver(step=1e-2, iterations=20)(task, best.z)
            if len(task.box.integers):
                best = best_of(solve_mixed(task, best.z[None], task.at, 0, self.rng))
        else:
            for _ in range(_SWEEPS):
                before, best = best, _sweep(task, best, self.rng, room)
                if not self.referee.gain(before, best, task.variation)[1]:
                    break
            else:
                doubt = "the referee kept improving the solver's reply. Tighten its tolerance"
        return self.referee.judged(Findings([], task.variation, doubt=doubt), claim.point, [best])


def _sweep(task: Task, start: Point, rng: np.random.Generator, room: float) -> Point:
    """Give the best point of one pass, in as many blocks as there is `room` for in evaluations."""
    box, groups = task.box, int(min(_GROUPS, room / 2 / _PASSES))
    best = _in_groups(task, start, rng, groups)
    most = int(min(_NUMBERS / box.size, max(0.0, room / _PASSES / 2 - groups)))
    chosen = rng.permutation(box.varying)[:most]
    for block in np.array_split(chosen, -(-len(chosen) // _BLOCK)) if most else ():
        part = replace(task, box=box.fixing(np.setdiff1d(box.varying, block), best.z))
        ends = _SHORT(part, best.z), *_neighbours(part, best.z, rng)
        best = best_of([best, *ends])
    return best


def _in_groups(task: Task, start: Point, rng: np.random.Generator, count: int) -> Point:
    """Those on a bound have groups of their own, since they can only move inwards."""
    box, u = task.box, task.box.to_free(start.z)
    if count < 2 or not len(u):
        return start
    inward = (u <= 0).astype(float) - (u >= 1)
    signs = np.where(inward, inward, rng.choice([-1.0, 1.0], len(u)))
    weights = signs * rng.uniform(0.5, 1, len(u))
    halves = rng.permutation(len(u)) % (count // 2) * 2 + (inward != 0)
    used, group = np.unique(halves, return_inverse=True)

    def place(steps: Array) -> Array:
        return box.from_free(u + steps[..., group] * weights, start.z)

    def evaluate(steps: Array) -> Values:
        return task.evaluate(place(steps))

    steps = Box(np.c_[used % 2 - 1.0, np.ones(len(used))])
    end = _SHORT(Task(evaluate, steps, task.variation), np.zeros(len(used)))
    return best_of([start, replace(end, z=place(end.z))])


def _neighbours(task: Task, z: Array, rng: np.random.Generator) -> list[Point]:
    """Move each whole number by one, and then random pairs of them in opposite ways."""
    box = task.box
    rises, falls = (box.integers[(z != end)[box.integers]] for end in (box.high, box.low))
    if not len(box.integers):
        return []
    pairs = len(box.integers) * bool(len(rises) and len(falls))
    points = np.tile(z, (len(rises) + len(falls) + pairs, 1))
    for rows, variables, step in [
        (np.arange(len(rises)), rises, 1),
        (len(rises) + np.arange(len(falls)), falls, -1),
        (-1 - np.arange(pairs), rng.choice(rises, pairs), 1),
        (-1 - np.arange(pairs), rng.choice(falls, pairs), -1),
    ]:
        points[rows, variables] += step
    return [task.evaluate(points).best(points)]
