"""The leader of `auto`: trust-region descents from several starts, until they bring no news."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..._interface import Checked, Count, Guess, Natural, Positive, Record, Search, Share, Status
from ..._numerics import Array, assignments, count
from .cma import evolve_x
from .local import Local
from .polish import look_beside, polish
from .starts import LOOSE, Starts

_SAME = 0.02  # of the box: descents that end this close have found one optimum
_LEVEL = 1e-4  # of F's spread: a smaller gain is no news
_INACTIVE = 200  # evaluations of F alone, times the square of the number of directions
_GLOBAL_STEPS = 5  # in a row, each with its descent
_RIPPLED = 3  # optima; when nearly every descent adds one, there are too many to try in turn


@dataclass
class _State:
    starts: Starts
    local: Local
    design: Array  # the part of the first sample that is still to be solved
    complete: bool  # whether that sample is every x there is
    optima: list[Record] = field(default_factory=list)
    spread: float = 0.0
    descents: int = 0
    idle: int = 0  # descents since the last news
    rounds: int = 1  # of patience
    evolved: int = 0
    quadratic: bool = False  # whether F is, as far as was seen
    rough: set[Record] = field(default_factory=set)
    polished: set[Record] = field(default_factory=set)
    urgent: Record | None = None


@dataclass(frozen=True)
class TrustLeader(Checked):
    """Descends on a local model of both levels, from one start after another.

    After the first descent it solves `samples` points, and `samples_per_variable` more for each
    variable. Before each later one, the mapping picks the best of `screened_per_variable` more. A
    descent begins with `radius`, as a share of the box, and ends when it can gain less than
    `tolerance` of F's spread. It stops after `patience` descents without news for each optimum
    seen, up to three; under a budget, it goes on for up to `effort` times as many.

    From a new best optimum it takes a global step, if `leaps`: to the model's optimum over the
    whole box, found in at most `nodes` nodes.

    If F has ripples, CMA-ES runs up to `evolutions` times. `polish` ends with a search that needs
    no model. Where x is all whole numbers, up to `enumerated` are all solved.
    """

    defers_fronts: ClassVar[bool] = True
    honours: ClassVar = (
        "integer",
        "pessimistic",
        "solver",
        "gradient",
        "unbounded",
        "multipliers",
        "nash",
    )
    narrows: ClassVar[bool] = True

    samples: Natural = 6
    samples_per_variable: Natural = 3
    screened_per_variable: Natural = 20
    radius: Share = 0.25
    tolerance: Positive = 1e-10
    patience: Count = 2
    effort: Count = 10
    leaps: bool = True
    nodes: Natural = 300
    evolutions: Natural = 1
    polish: bool = True
    enumerated: Natural = 128
    max_iterations: Count = 300

    def start(self, search: Search) -> _State:
        if (state := search.memory.get("trust")) is not None:
            self._reopen(search, state)
            return state
        box, local = search.x_box, Local(search)
        whole = len(box.integers) > 0 and not len(box.free)
        # The model follows ties for less, and whole numbers often tie.
        priced = search.traits.multipliers
        search.break_ties(lazy=len(box.free) > 0 and not priced, always=whole)
        size = 2 + self.samples + self.samples_per_variable * len(box.varying)
        complete = whole and count(box) <= self.enumerated
        every = assignments(box, box.low) if complete else None
        design = box.sample(search.rng, size) if every is None else search.rng.permutation(every)
        starts = Starts(search, movable=(local.oracle is not None or priced) and len(box.free) > 0)
        # Under a budget, a point that is there already comes before any other.
        first = 0 if search.best and search.best.feasible and search.budget.evaluations else 2
        state = search.memory["trust"] = _State(starts, local, design[first:], complete)
        state.urgent = search.best
        if first:
            state.starts.add(design[:first])
        return state

    def step(self, search: Search, state: _State) -> Status | None:
        if (state.descents or state.complete) and len(state.design):
            # A few at a time, so that the mapping learns.
            size = max(3, len(state.starts.untried) // 2)
            state.starts.add(state.design[:size])
            state.design = state.design[size:]
            return None
        if state.complete:
            return Status.CONVERGED
        if state.descents < 2 or not state.spread:
            state.spread = state.starts.spread()
            if state.urgent and not state.starts.untried:
                state.spread = abs(state.urgent.leader_value)
        self._explore(search, state)
        if search.iteration >= self.max_iterations:
            return Status.MAX_ITERATIONS
        patient = state.idle < state.rounds * self._patience(search, state)
        if patient or self._polished(search, state):
            return None
        limits = search.budget.evaluations, search.budget.seconds, search.budget.follower_solves
        if state.rounds >= self.effort or not any(limits):
            return Status.CONVERGED
        state.rounds += 1
        if search.verify_best():  # so that there is a verified answer, whenever the budget ends
            self._reopen(search, state)
        return None

    def _patience(self, search: Search, state: _State) -> int:
        feasible = search.best is not None and search.best.feasible
        return self.patience * (min(max(1, len(state.optima)), _RIPPLED) if feasible else 5)

    def _reopen(self, search: Search, state: _State) -> None:
        """The referee has changed the best point, so descend from the new one, and go on."""
        if state.complete:
            state.design = assignments(search.x_box, search.x_box.low)
        state.urgent = search.best
        patience = state.rounds * self._patience(search, state)
        state.idle = min(state.idle, patience - 2 * self.patience)

    def _explore(self, search: Search, state: _State) -> None:
        """Make one descent, and note whether it brought news."""
        before, radius = search.best and search.best.rank, self.radius
        rippled = len(state.optima) >= max(_RIPPLED, 0.7 * state.descents / state.rounds)
        if (start := state.urgent) is not None:
            state.urgent = None
            state.optima = [e for e in state.optima if search.x_box.distance(e.x, start.x) >= _SAME]
        elif rippled and not state.quadratic and state.evolved < self.evolutions * state.rounds:
            state.evolved += 1
            start, radius = self._evolve(search, state), _SAME
        else:
            if state.descents > 1:
                state.starts.screen(self.screened_per_variable * len(search.x_box.varying))
            start = state.starts.take(remotest=state.descents % 2 == 1)
        first = not state.optima
        if start and start.has_reply:
            self._descend(search, state, start, radius)
        state.descents += 1
        best, level = search.best, _LEVEL * state.spread
        news = best and before and best.rank < (before[0], before[1] - level * (before[0] == 0))
        news = (news and best and best.feasible) or (first and state.optima)
        state.idle = 0 if news else state.idle + 1

    def _evolve(self, search: Search, state: _State) -> Record:
        """Optima that differ where the follower feels nothing need no solves to be compared."""
        box, best, oracle = search.x_box, search.best, state.local.oracle
        if best is None or oracle is None or len(box.integers):
            return evolve_x(search, LOOSE)
        axes = oracle.inactive.axes()
        offsets = np.array([(each.x - best.x) / box.unit for each in state.optima])[:, box.free]
        if np.linalg.norm(offsets - offsets @ axes @ axes.T) >= 0.5 * np.linalg.norm(offsets):
            return evolve_x(search, LOOSE)
        x = oracle.inactive.evolve(best, _INACTIVE * axes.shape[1] ** 2)
        return search.solve(x, Guess(best.y, 0.0, follows=True)).record

    def _descend(self, search: Search, state: _State, start: Record, radius: float) -> None:
        local, tolerance, level = state.local, self.tolerance * state.spread, _LEVEL * state.spread

        def known(record: Record) -> list[Record]:
            return [e for e in state.optima if search.x_box.distance(record.x, e.x) < _SAME]

        def hopeless(record: Record, gain: float) -> bool:
            """Tell whether a descent nears a known optimum, or one that cannot be the best."""
            best = search.best
            if search.target_reached or any(each.rank <= record.rank for each in known(record)):
                return True
            if not (best and best.feasible and record.feasible):
                return False
            return 10 * gain < record.leader_value - best.leader_value and gain < 10 * level

        end = local.descend(start, radius, hopeless, tolerance)
        for _ in range(_GLOBAL_STEPS * self.leaps):
            done = known(end) or search.target_reached or (state.optima and end != search.best)
            if done or not local.region:
                break
            found = local.region.global_steps(self.nodes, end)
            if not (found and found[-1].outdoes(end, 1e-6)):
                state.starts.untried += found
                break
            end = local.descend(found[-1], self.radius / 2, hopeless, tolerance)
        state.starts.passed += [start.x, end.x]
        state.quadratic = bool(
            local.region and local.region.predicts(state.starts.untried, 10 * level)
        )
        state.rough |= {end} if local.rough else set()
        values = [each.leader_value for each in state.optima if each.feasible and end.feasible]
        if not known(end) and all(abs(each - end.leader_value) > 10 * level for each in values):
            state.optima.append(end)

    def _polished(self, search: Search, state: _State) -> bool:
        """Polish the best point once, and tell whether that gave cause to go on."""
        best, gain = search.best, 100 * self.tolerance * state.spread
        if not (self.polish and best and best.has_reply) or best in state.polished:
            return False
        rough = any(search.x_box.distance(best.x, each.x) < _SAME for each in state.rough)
        end = polish(search, state.local.finish(best), gain, rough=rough)
        state.polished |= {best, end}
        if search.traits.pessimistic:  # so that the result can tell of a jump beside it
            look_beside(search, end)
        material = best.rank[0], best.rank[1] - _LEVEL * state.spread
        if moved := end.feasible and end.rank < material:
            self._reopen(search, state)
        return moved
