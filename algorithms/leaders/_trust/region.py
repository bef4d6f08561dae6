"""One descent: trust-region steps on the local model, each tested by a real reply."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic

import numpy as np

from ..._numerics import ACCEPTED, FEASIBLE, SAME_REPLY, STENCIL, Array, best_of, next_radius
from .ending import Ending
from .model import Model, Step
from .oracle import Iterate, Oracle, R

Hopeless = Callable[[R, float], bool]  # from a point, and the gain in sight there
Familiar = Callable[[R, Array, Array | None, float], bool]  # and from the x, y and F it aims at

_ITERATIONS = 100
_CORRECTIONS = 4  # of one step, for the curvature of the follower's constraints
_OVERSHOOT = 0.1  # of the distance by which a step passed a jump
_ROUGH = 1e-3  # of a long step: the precision of its reply
_STRUGGLES = 5  # short steps that fail: a kink on which the optimum lies is found in fewer
_BENT = (
    0.05  # of F's largest slope: if one changes by as much within a stencil, it may be on a kink
)
_SHARP = 2  # steps that fail at a kink or a jump of F
_RECENT = 5  # steps
_CUTS = 6  # in a row, before the radius shrinks instead
_IN_SIGHT = 5.0  # times a step's promise: all that lies before a jump that the last one met
# These are shares of the box.
_SMALLEST = 1e-10  # a step or a violation below this is lost in the replies' own error
_CRAMPED = 1e-6  # a smooth problem ends before its radius is this small
_LONG = 2e-3  # a longer step may do with a rough reply
_ASTRAY = 0.3  # a reply so far from its prediction may be on another branch


class TrustRegion(Generic[R]):
    _current: Iterate[R]
    _best: R

    def __init__(
        self,
        oracle: Oracle[R],
        tolerance: float,
        iterations: int = _ITERATIONS,
        smallest: float = _SMALLEST,
        *,
        hands_over: Callable[[Iterate[R]], bool] = lambda _: False,
        jumps: bool = False,
        familiar: Familiar[R] | None = None,
        slow: float | None = None,
    ) -> None:
        """If F has many `jumps`, a descent ends once the one that it nears is seen to be no use.

        It also ends if the model's optimum is a `familiar` one, and as `sharp` wherever it
        `hands_over`. If gains below some amount are `slow`, it is paused when it crawls.
        """
        self._jumps, self._blocked, self._familiar = jumps, False, familiar
        self._slow, self._hands_over = slow, hands_over
        self._iterations, self._smallest = iterations, smallest
        self._oracle, self._tolerance = oracle, tolerance
        self._model: Model | None = None

    def descend(self, start: R, radius: float, hopeless: Hopeless[R]) -> Ending[R]:
        self._left: tuple[R, float] | None = None
        end = self._follow(start, radius, hopeless, loyal=False)
        if self._left and self._oracle.would_lead(self._left[1]):
            other = self._follow(self._left[0], radius, hopeless, loyal=True)
            if other.best.outdoes(end.best, 1e-9):
                return other
        return end

    def _follow(self, start: R, radius: float, hopeless: Hopeless[R], *, loyal: bool) -> Ending[R]:
        """If `loyal`, keep to the start's branch even where another suits the leader better."""
        self._loyal, self._blocked = loyal, False
        self._best, self._radius, self._penalty, self._model = start, radius, 0.0, None
        self._sharp, self._struggles, self._trail = 0, 0, list[float]()
        if not (self._oracle.size and self._begin(start)):
            return Ending(start, self._model, rough=True)
        for _ in range(self._iterations):
            if (model := self._model) is None:
                break
            if self._hands_over(self._current) or self._sharp >= _SHARP or self._is_on_kink(model):
                return Ending(self._best, model, rough=True, sharp=True)
            if step := self._solve(model, self._current.row):
                merged, paused = self._aims_at_known(model, step), self._crawls(hopeless)
                if merged or paused or self._is_over(model, step, hopeless):
                    rough = self._radius < _CRAMPED and self._struggles >= _STRUGGLES
                    return Ending(self._best, model, rough, merged, paused)
                if not self._extrapolated(model, step):
                    self._take(model, step)
            elif self._radius > STENCIL:
                self._radius /= 4
            else:
                break
        return Ending(self._best, self._model, rough=True)

    def _begin(self, record: R) -> bool:
        """Take up the branch of a record's reply, which is first solved again."""
        hope = np.nextafter(record.leader_value, -np.inf)  # so that the best point leads
        iterate = self._visit(record.x, record.y, hope, self._radius, record)
        if iterate and iterate.beaten:
            iterate = self._oracle.visit(record.x, record.y, record)
        if iterate:
            self._cuts = self._oracle.no_cuts
            self._move_to(iterate, None)
        return iterate is not None

    def _visit(
        self, x: Array, y: Array, hope: float, length: float, record: R | None = None
    ) -> Iterate[R] | None:
        """A long step to a point that will not be the best needs no exact reply."""
        if length < _LONG or self._oracle.would_lead(hope):
            return self._oracle.visit(x, y, record)
        return self._oracle.visit(x, y, record, _ROUGH * length)

    def _move_to(self, iterate: Iterate[R], last: Step | None, *, afresh: bool = False) -> None:
        oracle = self._oracle
        u = oracle.unit(iterate.record.x, iterate.reply.z)
        if len(self._cuts):
            self._cuts = oracle.cuts(iterate, u, oracle.n)
        found = oracle.expansions(iterate, afresh)
        model = found and Model(*found, u, oracle.n, last, self._cuts)
        self._current, self._model, self._last, self._misses = iterate, model, last, 0

    def _solve(self, model: Model, leader: Array) -> Step | None:
        """Solve the model, until its y meets the follower's true constraints at its x."""
        values, step, worst = model.follower.values, None, np.inf
        for _ in range(_CORRECTIONS):
            if (new := model.step(self._radius, leader, values, self._cuts)) is None:
                break
            step = new
            if not model.kkt.own or np.abs(step.d).max() < self._smallest:
                break
            found = self._oracle.follower_at(model.u + step.d)
            if not FEASIBLE / 100 < found.violation[0] < worst / 2:
                break
            values, worst = found.table()[0] - model.follower.slopes @ step.d, found.violation[0]
        return step

    def _is_on_kink(self, model: Model) -> bool:
        """A stencil across one reads half the slope, and a huge curvature."""
        bends, slopes = np.abs(model.leader.curvatures[0]), np.abs(model.leader.slopes[0])
        if model.leader.predicted or STENCIL * bends.max() <= _BENT * slopes.max():
            return False
        way = 2 * STENCIL * (np.arange(len(slopes)) == bends.max(axis=1).argmax())
        return not self._oracle.is_smooth(*np.clip([model.u - way, model.u + 1.1 * way], 0, 1))

    def _crawls(self, hopeless: Hopeless[R]) -> bool:
        """Tell whether the latest steps gained nothing that matters, or little at a steady pace."""
        best = self._best
        self._trail.append(best.leader_value if best.feasible else np.nan)
        if self._slow is None or len(self._trail) <= _RECENT:
            return False
        values = self._trail[-1::-_RECENT][:3]
        gains = np.diff(values)
        steady = len(gains) > 1 and gains[1] / 4 <= gains[0] < self._slow and self._radius > STENCIL
        return steady or (gains[0] >= 0 and hopeless(best, gains[0]))

    def _aims_at_known(self, model: Model, step: Step) -> bool:
        """Ask only while the model has not failed, since its optimum may lie beyond the radius."""
        if not self._familiar or self._blocked:
            return False
        row, far = self._current.row, step
        if np.abs(step.d).max() >= 0.99 * self._radius:
            far = model.step(1.0, row, model.follower.values, self._cuts)
        if far is None or far.left > self._smallest:
            return False
        x, y = self._oracle.point(model.u + far.d)
        return self._familiar(
            self._current.record, x, y if self._oracle.branched else None, row[0] - far.gain
        )

    def _extrapolated(self, model: Model, step: Step) -> bool:
        """Where steps shrink by a steady ratio, as at a flat optimum, try their sum (Aitken)."""
        if not self._last or self._blocked or np.abs(step.d).max() >= 0.99 * self._radius:
            return False
        before, now = self._last.d, step.d
        ratio = (now @ before) / (before @ before)
        parallel = np.abs(now - ratio * before).max() <= 0.05 * np.abs(now).max()
        if not (0.4 < ratio < 0.9 and parallel):
            return False
        longer = replace(step, d=np.clip(now / (1 - ratio), -model.u, 1 - model.u))
        trial, kept = self._test(model, longer)
        if trial is None or kept < 1:
            return False
        self._move_to(trial, longer)
        return True

    def _is_over(self, model: Model, step: Step, hopeless: Hopeless[R]) -> bool:
        """Weigh the step's gain in F and in the leader's violation, and tell if it is too small."""
        excess = model.excess(self._current.row)
        length = np.abs(step.d).max()
        record = self._current.record
        reduction = excess - step.left
        self._penalty = max(model.merit.penalty(step.of_leader), self._penalty / 2)
        if reduction > self._smallest:  # enough that the way back in always pays
            self._penalty = max(self._penalty, -2 * step.gain / reduction, np.finfo(float).tiny)
        self._promised = step.gain + self._penalty * reduction
        if record.feasible:
            spent = min(self._promised, step.gain) <= self._tolerance
        else:
            spent = reduction < 1e-6 * excess and self._promised <= 1e6 * self._tolerance
        inner = length < 0.99 * self._radius
        if self._blocked and self._jumps and record.feasible:
            spent |= not self._oracle.would_lead(record.leader_value - _IN_SIGHT * self._promised)
        return length < self._smallest or spent or (inner and hopeless(record, self._promised))

    def _take(self, model: Model, step: Step) -> None:
        trial, ratio = self._test(model, step)
        allowed = max(model.excess(self._current.row), self._smallest)
        if trial and ratio < 0.1 and not trial.beaten and model.excess(trial.row) > allowed:
            # Second-order correction: aim as far inside as the constraints have curved away.
            step = self._solve(model, trial.row - model.leader.slopes @ step.d) or step
            trial, ratio = self._test(model, step)
        if trial and not trial.beaten and ratio <= ACCEPTED and self._leapt(model, step, trial):
            trial = self._oracle.held(trial, self._oracle.point(model.u + step.d)[1])
        length, self._blocked = np.abs(step.d).max(), ratio <= ACCEPTED
        self._struggles += ratio < 0.7 and _CRAMPED / 10 < length < 10 * STENCIL
        if ratio < 0.7 and not (trial and trial.beaten):
            self._sharp += not self._oracle.is_smooth(model.u, model.u + step.d)
        if trial and not trial.beaten and ratio > ACCEPTED:
            if self._strayed(model, step, trial):
                self._leave(self._current.row[0] - step.gain)
            self._radius = next_radius(length, ratio)
            self._move_to(trial, step)
        elif model.predicted and not (trial and trial.beaten):
            self._move_to(self._current, self._last, afresh=True)  # a tie needs every digit
        elif not (trial and trial.beaten and self._meet_jump(model, step, trial)):
            self._radius = next_radius(length, ratio)

    def _leapt(self, model: Model, step: Step, trial: Iterate[R]) -> bool:
        found = self._oracle.unit(trial.record.x, trial.reply.z)
        return bool(np.abs(found - model.u - step.d).max() > _ASTRAY)

    def _strayed(self, model: Model, step: Step, trial: Iterate[R]) -> bool:
        """Tell whether the branch has ended, and its solve has slid to another."""
        found, *rivals = (
            self._oracle.unit(trial.record.x, each.z)
            for each in (trial.reply, *self._current.others)
        )
        is_rival = any(np.abs(found - each).max() < _ASTRAY for each in rivals)
        return is_rival and self._leapt(model, step, trial)

    def _leave(self, hope: float) -> None:
        """Note a branch that is left, since at its jump it may be better still."""
        if self._left is None or hope < self._left[1]:
            self._left = self._current.record, hope

    def _meet_jump(self, model: Model, step: Step, trial: Iterate[R]) -> bool:
        """Go on along the branch that won, if that suits the leader; else keep to this side."""
        better = trial.record == self._best and trial.record.rank < self._current.record.rank
        if better and not self._loyal:
            self._leave(trial.row[0])
            return self._begin(trial.record)
        if self._misses == _CUTS or not len(new := self._oracle.cuts(trial, model.u)):
            return False
        if new[0, -1] > SAME_REPLY / 100:  # made so far off that it rules out where we stand
            new = self._oracle.cuts(self._current, model.u)
            if not len(new):
                return False
        # Aim inside, since a jump that curves would be approached from the wrong side for ever.
        passed = new[0] @ np.r_[step.d[: self._oracle.n], 1.0]
        new[0, -1] += max(0.0, min(_OVERSHOOT * passed, -new[0, -1] / 2))
        self._cuts, self._misses = np.vstack([self._cuts, new]), self._misses + 1
        return True

    def _test(self, model: Model, step: Step) -> tuple[Iterate[R] | None, float]:
        """Give the point that a step leads to, and the share of the promised gain that it keeps."""
        (x, y), hope = self._oracle.point(model.u + step.d), self._current.row[0] - step.gain
        if (trial := self._visit(x, y, hope, np.abs(step.d).max())) is None:
            return None, -np.inf
        self._best = best_of([self._best, trial.record])
        dearer = model.excess(trial.row) - model.excess(self._current.row)
        gain = model.merit.gain(self._current.row, trial.row, self._penalty)
        ratio = gain / self._promised if self._promised > 0 else -dearer
        lost = trial.beaten or (self._loyal and self._strayed(model, step, trial))
        return trial, min(ratio, 0.0) if lost else ratio
