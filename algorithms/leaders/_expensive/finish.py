"""Makes a model's answer hold for the real functions: SQP on real values, with its curvature."""

from dataclasses import replace

import numpy as np

from ..._interface import Emulator, Search
from ..._numerics import (
    FEASIBLE,
    Array,
    Derivatives,
    Optimality,
    Refined,
    Refinement,
    Task,
    Values,
    averaged,
    expand,
    follower_scale,
    follower_step,
)
from .._trust.model import Model, Step
from .answer import Answer
from .sampling import evaluate, slight
from .whole import integers

_ROUNDS = 5
_REPEATS = 4  # of a noisy level
_STRICT = 1e-4  # under a smaller tolerance, a finish mostly needs real slopes
_PARALLEL = 1e-3  # relative: two branches whose slopes of φ agree as well as this never cross
# These are shares of the box.
_DIFFERENCE = 1e-6
_RADIUS = 0.02  # of a step in both levels, over which the models' curvature holds
_REACH = 0.1  # of the step that estimates how far a reply is from its optimum
_OWN_SIDE = 1e-7  # how far short of a jump to stay
_INSIDE = 1e-8  # and of the leader's constraints


def finishing_cost(search: Search) -> int:
    """Estimate the evaluations of a finish in three rounds."""
    noisy = sum(each.noisy for each in search.precision.values())
    slopes = len(search.y_box.free) * search.precision["follower"].exact
    return 3 * (3 + slopes * (search.tolerance < _STRICT) + noisy * _REPEATS)


def solve_at(search: Search, model: Emulator, x: Array, y: Array) -> Refined:
    """Descend to the follower's real reply from y, which is in the unit cube."""
    own, precision = search.x_box.to_varying(x), search.precision["follower"]

    def real(ys: Array) -> Values:
        return search.evaluate_follower(x, ys, purpose="reply")

    def backed_off(ys: Array) -> Values:
        found, margin = real(ys), model.back_off[1 + model.equalities :]
        return Values.of(found.objective, found.constraints + margin, found.equalities)

    def rows(ys: Array) -> Array:
        return model.mean(np.hstack([np.tile(own, (len(ys), 1)), ys])) + model.back_off

    resolution = _allowed(search, model, rows(y[None])[0, 0])
    repeats = _REPEATS if precision.noisy else 1
    each = repeats * (len(y) + 2) * (len(y) + 3) / 2  # evaluations of an iteration, at most
    iterations = int(np.clip((search.remaining - 2) / each, 0, Refinement.iterations))
    task = Task(backed_off if model.back_off.any() else real, search.y_box)
    descent = Refinement(task, rows, model.equalities, precision, resolution, repeats, iterations)
    end = descent.run(y)
    if not model.back_off.any():
        return end
    ys = np.tile(end.point.z, (repeats, 1))
    return replace(end, point=averaged(real(ys), repeats).point(end.point.z, 0))


def _allowed(search: Search, follower: Emulator, value: float) -> float:
    """Give the gap at which a reply is good enough."""
    scale = follower_scale(value, follower.spread[0])
    return max(0.1 * search.tolerance * scale, follower.errors[0] / 2)


class Finish:
    """After `run`, `at_jump` says that a rival reply would win just beyond the answer."""

    def __init__(self, search: Search, answer: Answer) -> None:
        self._search, self._leader, self._follower = search, answer.leader, answer.follower
        self._u, self._rivals, self._n = answer.u, list(answer.rivals), len(search.x_box.varying)
        self.at_jump = False

    def run(self) -> bool:
        """Archive each point on the way that is feasible with an optimal reply. Tell if any was."""
        search, u, n, m = self._search, self._u, self._n, len(self._u) - self._n
        held, last, before = False, None, np.inf
        for turn in range(_ROUNDS):
            exact = search.precision["follower"].exact and search.remaining > m + 3
            low = self._measured("follower", u, slopes=exact)
            if not (low and (high := self._measured("leader", u, slopes=False))):
                break
            (f, reply), (F, lead) = low, high
            x, y = np.split(search.box.from_varying(u), [search.x_box.size])
            model = Model(F, f, u, n, last)
            move, gain = follower_step(f, u, n, _REACH) or (np.zeros(m), 0.0)
            allowed = _allowed(search, self._follower, f.values[0])
            cuts, ahead = self._cuts(model, f.values[0] - gain)
            step, done = self._step(model, cuts, late=turn >= 1 + (gain > allowed))
            feasible = max(reply.violation[0], lead.violation[0]) <= FEASIBLE
            good = feasible and max(abs(gain), ahead) <= allowed
            self.at_jump = bool((cuts[:, -1] > -_RADIUS).any())
            lost = not good and (step is None or gain > max(allowed, before / 5))
            if lost and search.remaining > 8 * (m + 1):  # the model is too far off to lead the way
                end = solve_at(search, self._follower, x, u[n:])
                if end.settled or self._promises(u[:n], search.y_box.to_free(end.point.z)):
                    search.record(x, end.point)
                break
            cramped = search.remaining < max(finishing_cost(search) / 3, 2 + len(self._rivals))
            final = cramped or step is None or turn == _ROUNDS - 1
            if good or (
                final
                and (search.best is None or (feasible and self._promises(u[:n], u[n:] + move)))
            ):
                search.record(x, reply.point(y, 0), lead)
            held |= good
            if final or step is None or (good and done):
                break
            u, last, before = np.clip(u + step.d * ~integers(search), 0, 1), step, abs(gain)
        return held

    def _promises(self, x: Array, y: Array) -> bool:
        """Tell whether a rough reply is so far ahead that the referee should finish it."""
        best, model = self._search.best, self._leader
        if not (best and best.feasible):
            return best is None
        mean, error = (each[0, 0] for each in model.predict(np.clip(np.r_[x, y], 0, 1)[None]))
        return (
            mean + 3 * error + 100 * slight(self._search, mean, model.spread[0]) < best.leader_value
        )

    def _step(self, model: Model, cuts: Array, *, late: bool) -> tuple[Step | None, bool]:
        """Give the next step, and whether all that is left for it is to meet the constraints."""
        F, f = model.leader, model.follower
        inside = F.values + np.r_[np.zeros(1 + F.equalities), _INSIDE * model.norms[F.equalities :]]
        if (step := model.step(_RADIUS, inside, f.values, cuts)) is None:
            return None, False
        if not late and step.gain > slight(self._search, F.values[0], self._leader.spread[0]):
            return step, False
        # The shortest step that is enough, since a longer one would break the constraints anew.
        steps = (model.step(each, inside, f.values, cuts) for each in 10.0 ** np.arange(-7, -2))
        return next((e for e in steps if e and e.left <= step.left + 1e-11), step), True

    def _cuts(self, model: Model, value: float) -> tuple[Array, float]:
        """Give the half-spaces of x in which no rival wins, and by how much one does here."""
        n, cuts, ahead = self._n, np.empty((0, self._n + 1)), 0.0
        for k, y in enumerate(self._rivals if self._search.remaining > 3 else ()):
            if not (found := self._measured("follower", v := np.r_[model.u[:n], y], slopes=False)):
                continue
            d, gain = follower_step(found[0], v, n, _REACH) or (0.0, 0.0)
            self._rivals[k], gap = np.clip(y + d, 0, 1), value - found[0].values[0] + gain
            slope = model.kkt.slope[:n] - Optimality(found[0], v, n).slope[:n]
            norm = np.abs(slope).max(initial=0.0)
            if norm > _PARALLEL * np.abs(model.kkt.slope[:n]).max(initial=0.0):
                margin = (gap + self._follower.errors[0]) / norm + _OWN_SIDE
                cuts, ahead = np.vstack([cuts, np.r_[slope / norm, margin]]), max(ahead, gap)
        return cuts, ahead

    def _measured(self, level: str, u: Array, *, slopes: bool) -> tuple[Derivatives, Values] | None:
        """Give the model's derivatives with the real values, and if asked the real slopes in y."""
        model, n = self._leader if level == "leader" else self._follower, self._n
        whole, m = integers(self._search), len(u) - n
        found = expand(lambda points: model.mean(np.where(whole, u, points)), u, model.equalities)
        if slopes:  # at a vertex they decide nothing
            kkt = Optimality(found, u, n)
            binding = np.abs(kkt.multipliers) > max(
                1e-3 * np.abs(found.slopes[0]).max(), 300 * model.misfit[0]
            )
            slopes = not binding.any() or np.linalg.matrix_rank(kkt.rows[binding, n:], 1e-3) < m
        steps = np.where(u[n:] < 0.5, _DIFFERENCE, -_DIFFERENCE)
        moves = np.pad(np.vstack([np.zeros(m), np.diag(steps)[: m * slopes]]), ((0, 0), (n, 0)))
        repeats = _REPEATS if self._search.precision[level].noisy else 1
        values = averaged(
            evaluate(self._search, level, np.repeat(u + moves, repeats, axis=0)), repeats
        )
        if not np.isfinite(table := values.table()).all():
            return None
        if slopes:
            pure = np.diagonal(found.curvatures, axis1=1, axis2=2)[:, n:]
            found.slopes[:, n:] = (table[1:] - table[0]).T / steps - pure * steps / 2
        return replace(found, values=table[0] + model.back_off, cusp=np.inf), values.row(0)
