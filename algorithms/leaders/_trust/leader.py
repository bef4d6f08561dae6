"""The leader of `auto`: trust-region descents from several starts, until they bring no news."""

import math
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import ClassVar

from ..._interface import Checked, Count, Feature, Natural, Positive, Record, Search, Share, Status
from ..._numerics import Array, assignments, count
from .basins import SAME, Basins
from .cma import evolve_x
from .ending import Ending
from .local import Local
from .rivals import try_rivals
from .starts import LOOSE, Starts, spread_below_cliff
from .unsolved import Unsolved

_GLOBAL_STEPS = 5  # in a row, each with its descent
_OPINIONS = 2  # global steps from descents that found nothing new
_TOGETHER = 4  # descents side by side
_BATCH = 9  # points of the sample
_LEFT = 3  # starts to choose from, below which more are drawn
_CHEAP = 0.1  # of the evaluations so far: descents without news may cost as much in any case
_RIPPLED = 3  # optima; when nearly every descent adds one, there are too many to try in turn
_RUGGED = 6  # optima, with which a search that solves at every x is worth its cost


@dataclass
class _State:
    starts: Starts
    basins: Basins
    local: Local
    design: Array  # the part of the sample that is still to be solved
    complete: bool  # whether that sample is every x there is
    descents: int = 0
    idle: int = 0  # descents since the last news
    idle_cost: int = 0  # and their evaluations
    rounds: int = 1  # of patience
    unsolved: int = 0  # searches of a rippled F at a fixed reply
    predicted: int = 0  # at ψ̂
    evolved: int = 0  # and with a solve at every x
    curved: bool = False  # whether global steps are inexact, so that more starts are due
    opinions: int = 0
    widened: bool = False  # whether the sample has been enlarged, since F has several optima
    sampled: bool = False  # whether F's spread has been taken from the whole first sample
    ripples: bool | None = None  # whether F has some in directions that the follower does not feel
    quadratic: bool = False  # whether F is, as far as was seen
    screened: bool = False  # whether F has been looked at all over the box
    polished: set[Record] = field(default_factory=set)
    urgent: Record | None = None


@dataclass(frozen=True)
class TrustLeader(Checked):
    """Descends on a local model of both levels, from one start after another.

    After the first descent it solves `samples` points and `samples_per_variable` more. If F has
    several optima, it adds as many for each further variable. With `trend` it also tries the bottom
    of a bowl that is fitted to them.

    A descent begins with `radius`, as a share of the box, and ends when it can gain less than
    `tolerance` of F's spread. The search stops after `patience` descents without news for each
    optimum seen, up to three, or later if they are cheap. Under a budget, it goes on for up to
    `effort` times as many.

    From a new best optimum it takes a global step, if `leaps`: to the model's optimum over the
    whole box, found in at most `nodes` nodes.

    If F has ripples, CMA-ES runs up to `evolutions` times. With `polish`, it ends only once a poll
    round the best point has found nothing better. Where x is all whole numbers, up to `enumerated`
    are all solved.
    """

    defers_fronts: ClassVar[bool] = True
    honours: ClassVar = tuple(Feature)
    narrows: ClassVar[bool] = True

    samples: Natural = 6
    samples_per_variable: Natural = 3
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
    _: KW_ONLY
    trend: bool = True

    def start(self, search: Search) -> _State:
        if (state := search.memory.get("trust")) is not None:
            self._reopen(search, state)
            return state
        box, basins = search.x_box, Basins(search)
        local = Local(search, basins, self.tolerance)
        whole = len(box.integers) > 0 and not len(box.free)
        # The model follows ties for less, and whole numbers often tie.
        takes_multipliers = search.traits.multipliers
        search.break_ties(lazy=len(box.free) > 0 and not takes_multipliers, always=whole)
        size = 2 + self.samples + self.samples_per_variable * min(1, len(box.varying))
        complete = whole and count(box) <= self.enumerated
        every = assignments(box, box.low) if complete else None
        design = box.sample(search.rng, size) if every is None else search.rng.permutation(every)
        starts = Starts(
            search, movable=(local.oracle is not None or takes_multipliers) and len(box.free) > 0
        )
        # Under a budget, a point that is there already comes before any other.
        first = 0 if search.best and search.best.feasible and search.budget.evaluations else 2
        state = search.memory["trust"] = _State(starts, basins, local, design[first:], complete)
        state.urgent = search.best
        if first:
            state.starts.add(design[:first])
        return state

    def step(self, search: Search, state: _State) -> Status | None:
        if state.descents and state.ripples is None:
            state.ripples = self._has_ripples(search, state)
        if self._inactive(search, state) is None and self._sampled(search, state):
            return None
        if state.complete:
            return Status.CONVERGED
        basins = state.basins
        if not (state.sampled and basins.spread):
            state.sampled = bool(state.descents) and not len(state.design)
            basins.spread = state.starts.spread()
            if state.urgent and not state.starts.untried:
                basins.spread = abs(state.urgent.leader_value)
        basins.spread = min(basins.spread, spread_below_cliff(search))
        if search.best in basins.paused and not self._overturned(search, state):
            state.urgent = search.best
        self._explore(search, state)
        if search.iteration >= self.max_iterations:
            return Status.MAX_ITERATIONS
        if (
            self._due(search, state)
            or (state.ripples and len(state.design))
            or search.best in basins.paused
            or self._polished(search, state)
        ):
            return None
        limits = search.budget.evaluations, search.budget.seconds, search.budget.follower_solves
        if state.rounds >= self.effort or not any(limits):
            return Status.CONVERGED
        state.rounds += 1
        if search.verify_best():  # so that there is a verified answer, whenever the budget ends
            self._reopen(search, state)
        return None

    def _sampled(self, search: Search, state: _State) -> bool:
        """Solve some more of the sample, if any is due."""
        box, starts = search.x_box, state.starts
        if state.basins.count > 1 and not state.widened and state.sampled:
            more = self.samples_per_variable * (len(box.varying) - 1)
            state.widened, state.design = True, box.sample(search.rng, max(0, more))
        if not ((state.descents or state.complete) and len(state.design)):
            return False
        size = max(_BATCH, len(starts.untried) // 2)  # not all at once, so that the mapping learns
        starts.add(state.design[:size])
        state.design = state.design[size:]
        if self.trend and not (len(state.design) or state.complete):
            starts.follow_trend()
        return True

    def _due(self, search: Search, state: _State) -> int:
        """Give the number of descents that are still to be made, if none brings news."""
        due = state.rounds * self._patience(search, state) - state.idle
        if state.idle > 0 and (spare := _CHEAP * search.evaluations - state.idle_cost) > 0:
            affordable = math.ceil(spare * state.idle / max(1, state.idle_cost))
            due = max(due, min(affordable, state.starts.left - _LEFT + 1))
        return max(0, due)

    def _patience(self, search: Search, state: _State) -> int:
        feasible = search.best is not None and search.best.feasible
        optima = max(1 + state.curved, state.basins.count)
        return self.patience * (min(optima, _RIPPLED) if feasible else 5)

    def _overturned(self, search: Search, state: _State) -> bool:
        """Where the follower has several optima, see to the best reply before much rests on it."""
        if changed := state.local.branched and search.verify_best():
            self._reopen(search, state)
        return changed

    def _reopen(self, search: Search, state: _State) -> None:
        """The referee has changed the best point, so descend from the new one, and go on."""
        if state.complete:
            state.design = assignments(search.x_box, search.x_box.low)
        state.urgent = search.best
        patience = state.rounds * self._patience(search, state)
        state.idle = min(state.idle, patience - 2 * self.patience)

    def _explore(self, search: Search, state: _State) -> None:
        """Make a few descents, and note whether they brought news."""
        basins, before, spent = state.basins, search.best and search.best.rank, search.evaluations
        first, (starts, radius) = not basins.optima, self._next_starts(search, state)
        jobs = [partial(state.local.descend, each, radius) for each in starts]
        for start, descent in zip(starts, search.concurrently(jobs, len(jobs)), strict=True):
            self._conclude(search, state, start, descent)
        state.descents += (count := max(1, len(starts)))
        best, level = search.best, basins.level
        news = best and before and best.rank < (before[0], before[1] - level * (before[0] == 0))
        news = (news and best and best.feasible) or (first and basins.optima)
        state.idle = 0 if news else state.idle + count
        state.idle_cost = 0 if news else state.idle_cost + search.evaluations - spent

    def _next_starts(self, search: Search, state: _State) -> tuple[list[Record], float]:
        """Give them with their radius."""
        basins, starts = state.basins, state.starts
        if (start := state.urgent) is not None:
            state.urgent = None
            basins.forget(start)
            return [start] * start.has_reply, self.radius
        if start := self._evolve(search, state):
            return [start] * start.has_reply, SAME
        if state.descents > 1 and starts.left < _LEFT:
            starts.draw()
        if self.trend and basins.count > 1:
            starts.follow_trend(search.rng.uniform(0.3, 1.0))
        # One that leads is likely to bring news, which would make the others less wasteful.
        alone = not (state.local.smooth and state.descents) or search.best in starts.untried
        count = 1 if alone else min(max(1, self._due(search, state)), _TOGETHER)
        taken = (starts.take(remotest=(state.descents + k) % 2 == 1) for k in range(count))
        return list(filter(None, taken)), self.radius

    def _inactive(self, search: Search, state: _State) -> Array | None:
        """Give the directions that the follower does not feel, if a search along them is due."""
        basins, first = state.basins, state.ripples and not state.unsolved
        if not (first or basins.optima[1:]) or (axes := self._free_axes(search, state)) is None:
            return None
        return axes if first or (basins.differ_along(axes) and not state.quadratic) else None

    def _has_ripples(self, search: Search, state: _State) -> bool:
        axes, best = self._free_axes(search, state), search.best
        return axes is not None and best is not None and Unsolved(search, best, axes).has_ripples()

    def _free_axes(self, search: Search, state: _State) -> Array | None:
        """Give them if a search is allowed. An early one is repeated, since it can miss."""
        most = self.evolutions * state.rounds + bool(state.ripples)
        oracle, allowed = state.local.oracle, state.unsolved < most
        if not (allowed and oracle and state.basins.optima) or len(search.box.integers):
            return None
        return axes if (axes := oracle.inactive.axes()).size else None

    def _evolve(self, search: Search, state: _State) -> Record | None:
        """If F has ripples, compare x without solves. Without ψ̂, solve at each x."""
        best, basins, allowed = search.best, state.basins, self.evolutions * state.rounds
        if best and (axes := self._inactive(search, state)) is not None:
            basins.settled, state.unsolved = axes, state.unsolved + 1
            return Unsolved(search, best, axes).best()
        rippled = basins.count >= max(_RIPPLED, 0.7 * state.descents / state.rounds)
        if not (best and rippled) or state.quadratic:
            return None
        if state.local.smooth and search.models.guesses(best.x)[0]:
            state.predicted += (due := state.predicted < allowed)
            return Unsolved(search, best, None).best() if due else None
        if state.evolved < allowed and len(set(basins.optima) - basins.paused) >= _RUGGED:
            state.evolved += 1
            return evolve_x(search, LOOSE)
        return None

    def _conclude(
        self, search: Search, state: _State, start: Record, descent: Ending[Record]
    ) -> None:
        """Take global steps from an end that is a new best, and note where all that led."""
        basins, oracle, resumed = state.basins, state.local.oracle, start in state.basins.paused
        basins.paused -= {start}
        if descent.merged:
            state.curved |= descent.is_curved
            if not (oracle and self.leaps and descent.is_curved and state.opinions < _OPINIONS):
                return
            if not (leap := descent.second_opinion(oracle, self.nodes, basins.optima)):
                return
            state.opinions += 1
            if (descent := state.local.descend(leap, self.radius / 2)).merged:
                return
        for _ in range(_GLOBAL_STEPS * self.leaps):
            end = descent.best
            idle = (
                basins.near(end) or search.target_reached or (basins.optima and end != search.best)
            )
            if idle or descent.paused or not oracle:
                break
            found = descent.global_steps(oracle, self.nodes)
            # Where the model is only roughly right, the gain may show after a descent.
            leap = found[-1] if found and found[-1].outdoes(end, 1e-6) else next(iter(found), None)
            state.starts.untried += [each for each in found if each != leap]
            further = leap and state.local.descend(leap, self.radius / 2)
            if not (further and further.best.outdoes(end, 1e-6)):
                break
            descent = further
        state.starts.passed.append(end := descent.best)
        others = state.starts.untried
        state.quadratic = bool(oracle and descent.predicts(oracle, others, 10 * basins.level))
        basins.paused |= {end} if descent.paused else set()
        basins.rough |= {end} if descent.rough or descent.paused or resumed else set()
        basins.add(end)

    def _polished(self, search: Search, state: _State) -> bool:
        """Polish the best point once, and tell whether that gave cause to go on."""
        best, basins = search.best, state.basins
        if not (self.polish and best and best.has_reply) or best in state.polished:
            return False
        if not state.screened:
            state.screened = True
            state.starts.screen(basins.level)
            if search.best != best:
                self._reopen(search, state)
                return True
        rough = basins.is_rough(best) or not state.local.smooth
        end = state.local.settle(state.local.finish(best), rough=rough)
        if end is None:
            self._reopen(search, state)
            return True
        if oracle := state.local.oracle:
            end = try_rivals(oracle, end, basins.level)
        state.polished |= {best, end}
        state.local.look_beside(end)
        # A polish that stays in place, and only mends the last digits, is no news.
        level = basins.level * (10 if search.x_box.distance(end.x, best.x) < SAME else 1)
        if moved := end.feasible and end.rank < (best.rank[0], best.rank[1] - level):
            self._reopen(search, state)
        return moved
