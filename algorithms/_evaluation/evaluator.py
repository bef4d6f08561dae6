"""The one gate to a user's functions: it bounds, counts and reports every call."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ...conf._checks import InputError
from ...problems import Problem
from ...problems._adapters import PullingBack
from .._numerics import Array, Point, Precision, Programme, Task, Values
from .._numerics.task import Rank
from .._records.archive import differ
from .._records.events import VERIFICATION, Callback, Evaluated
from .._records.failures import Failure, Failures
from .._records.usage import Usage
from .batches import Batches, Tables, joined, reordered
from .budget import Allowance
from .calls import Caller, Calling, EvaluationError
from .functions import Functions
from .host import Host
from .lockstep import batched
from .multipliers import Multipliers
from .replay import Log, Replay
from .returns import UserFunction
from .samples import Samples
from .shared import Shared
from .structure import Structure
from .unanswered import Unanswered

_STRAY = 1e-5  # of a range: a solver's own tolerance may take it this far past a bound


class Evaluator(Structure):
    """Evaluates batches of points. To the search, both levels minimise.

    The search's points become the user's numbers here, so batches and the log have the latter.
    """

    def __init__(
        self,
        problem: Problem,
        calling: Calling,
        allowance: Allowance,
        emit: Callback,
        log: Log | None = None,
        *,
        narrows: bool = False,
        usage: Usage | None = None,
        host: Host | None = None,
    ) -> None:
        super().__init__(problem, narrows=narrows)
        self.allowance, self.emit, n = allowance, emit, problem.leader.size
        self.failures, self.unanswered, self.multipliers = Failures(), Unanswered(n), Multipliers()
        self.usage = usage or Usage()
        called = [each for level in self.levels for each in level.callable]
        far = bool(self.region.extent.open.any())
        self.host = host or Host(overflows=far)
        self.caller = Caller(calling, called, n, (self.host, allowance, self.failures))
        self.caller.far, self.closing = far, ExitStack()
        self.closing.callback(self.caller.close)
        self.batches = Batches(self.caller, self.host, allowance, self.failures, emit)
        self.replay = Replay(log, self.batches, allowance, n) if log and log.count else None
        self.is_verifying, self.samples = False, Samples(self.scales)
        self._shared = Shared(self.levels) if problem.simulator else None
        self.batches.share = self._shared and self._shared.add
        self._raised: Exception | None = None
        self._largest_F = 0.0

    def own(self, x: Array) -> Array:
        """Give the problem's own x, without what else a solution concept lets the leader pick."""
        return x[..., : self.x_box.size]

    def keep_samples(self, wanted: bool) -> None:
        self.batches.keep = self.samples.add if wanted else None

    @property
    def leader_unit(self) -> float:
        """What a difference in F is measured against near 0: 1, unless F has always been less."""
        return min(1.0, self._largest_F) or 1.0

    def differ(self, first: Rank, second: Rank, tolerance: float) -> bool:
        """Tell whether two of the leader's ranks are apart by more than a relative tolerance."""
        return differ(first, second, tolerance, self.leader_unit)

    def leader(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate F, G and H at each row of y. x has as many rows, or is one point for all."""
        return self.evaluate(self.leader_functions, x, y, purpose)

    def follower(self, x: Array, y: Array, purpose: str) -> Values:
        """Evaluate f, g and h in the same way. Of several followers, f is the sum."""
        if len(self.followers) == 1:
            return self.evaluate(self.followers[0], x, y, purpose)
        parts = [self.evaluate(each, x, y[:, each.seen], purpose) for each in self.followers]
        objectives = np.column_stack([part.objective for part in parts])
        return replace(Values.joined(objectives.sum(axis=1), *parts), objectives=objectives)

    def follower_task(self, x: Array, purpose: str, own: Functions | None = None) -> Task:
        """State the followers' problem at x, or one follower's `own` at what it is `given`."""
        if own:
            return Task(lambda y: self.evaluate(own, x, y, purpose), own.y_box)
        return Task(lambda y: self.follower(x, y, purpose), self.y_box)

    def each_at(self, x: Array, y: Array, purpose: str) -> list[Point]:
        """Evaluate each follower at its part of y."""
        found = []
        for own in self.followers:
            z = own.extent.limits.clip(y[None, own.span])
            found.append(self.evaluate(own, own.given(x, y), z, purpose).point(z, 0))
        return found

    def parts(self, x: Array, reply: Point, purpose: str) -> Sequence[Point]:
        """Split a reply by follower, evaluating only what is not known."""
        return reply.parts or self.each_at(x, reply.z, purpose) if self.followers[1:] else [reply]

    def matrices(self, own: Functions, x: Array) -> Programme | None:
        """Read a follower's declared matrices at x, if they are finite. That is one evaluation."""
        declared, y = own.matrices, own.y_box.low
        assert declared is not None
        self.allowance.request(1)
        labelled, point = self.x_scales.labelled, own.scales.numbers(np.concatenate([x, y]))
        reader = UserFunction(lambda x, _: declared.at(labelled(x)), own.label, "matrices")
        found, failure = self.batches.read(reader, point)
        if failure:  # they raised, and the search goes on
            self._enter(own, "reply", point, {}, failure)
            return None
        Q, c, d, A, b = found
        values = {"objective": y @ Q @ y / 2 + c @ y + d, "constraints": A @ y + b}
        tables = {
            each.role: each.table([each.read_point(values[each.role])], 1) for each in own.all
        }
        self._enter(own, "reply", point, tables)
        if not all(np.isfinite(table).all() for table in tables.values()):
            self.failures.add(Failure.NOT_FINITE)
            return None
        A, b = (A.T / own.units.constraints).T, b / own.units.constraints
        return Programme(0 * y, own.sign * (Q + Q.T) / 2, own.sign * c, own.sign * float(d), A, b)

    def pulled_back(self, own: Functions, x: Array, y: Array, rows: Array) -> Array:
        """Multiply rows of slopes in a follower's y by its `jacobian`. That is one evaluation."""
        self.allowance.request(1)
        point, n = own.scales.numbers(np.r_[x, y]), len(x)
        stretch = own.scales.stretch(point)
        product = PullingBack(own.jacobian, self.x_scales, own.y_scales, rows / stretch[n:])
        found, failure = self.batches.read(UserFunction(product, own.label, "jacobian"), point)
        self._enter(own, "jacobian", point, {}, failure)
        return np.broadcast_to(found, (len(rows), n)) * stretch[:n]

    def solved(self, own: Functions, xs: Array, starts: Array | None = None) -> list[Point]:
        """Get the replies of a follower's own solver. Each is one evaluation, and logged as one.

        One that is warm is given the `starts`, in which NaN is none.
        """
        assert own.solver is not None
        points, given = list[Point](), (numbers := self.x_scales.numbers(xs))
        if own.warm:
            starts = np.full((len(xs), own.y_box.size), np.nan) if starts is None else starts
            given = np.hstack([numbers, own.y_scales.numbers(own.extent.limits.clip(starts))])
        while len(points) < len(xs):
            logged = self.replay and self.replay.next_reply(own, numbers[len(points)])
            now = xs[(done := len(points)) :][
                : self.caller.calling.workers if logged is None else 1
            ]
            if logged is None or (self.replay and self.replay.following):
                self.allowance.request(len(now))
            replies = [] if logged is None else [(logged, "")]
            try:
                if logged is None:
                    self.batches.solve(own.solver, given[done:][: len(now)], replies)
            finally:  # what was solved is kept, even if a later call raised
                points += [self._at_reply(own, x, *e) for x, e in zip(now, replies, strict=False)]
        return points

    def _at_reply(self, own: Functions, x: Array, y: Array, failure: str) -> Point:
        box, scales = own.y_box, own.y_scales
        if not np.isfinite(y).all():
            point = np.r_[self.x_scales.numbers(x), np.full(box.size, np.nan)]
            entered = self._enter(own, "solver", point, {}, failure)
            self.failures.add(Failure.NOT_FINITE, count=not entered.failures)
            return Point(box.low, np.inf, np.inf)
        y, multipliers = np.split(y, [box.size])
        if len(multipliers):
            self.multipliers.given[own.label, x.tobytes()] = multipliers
        inside = own.extent.limits.clip(given := np.nan_to_num(scales.searched(y), nan=-np.inf))
        if (off := np.abs(inside - given) / box.unit).max() > _STRAY:
            k = off.argmax()
            kind = "a whole number " if box.integer[k] else ""
            wanted = "{}from {:g} to {:g}".format(kind, *scales.bounds[k])
            raise InputError(
                f"The {own.label}'s solver returned {y[k]:.9g} for y[{k}] at x = "
                f"{self.x_scales.shown(x).tolist()}, which must be {wanted}. Mend the solver, or "
                "change the level's bounds."
            )
        return self.evaluate(own, x, inside[None], "solver", multipliers[None]).point(
            inside[None], 0
        )

    @contextmanager
    def verifying(self) -> Iterator[None]:
        """Count everything evaluated meanwhile as the referee's."""
        self.is_verifying = True
        try:
            yield
        finally:
            self.is_verifying = False

    def evaluate(
        self,
        functions: Functions,
        x: Array,
        y: Array,
        purpose: str,
        multipliers: Array | None = None,
    ) -> Values:
        """Evaluate one level, with the y that its functions take, and a row of multipliers each."""
        points = np.empty((len(y), functions.limits.size))
        x = x[..., functions.fixed]
        points[:, : (given := x.shape[-1])] = x
        if given > self.x_box.size:  # a player's, with the others' y
            points[:, self.x_box.size :][:, functions.span] = y
        else:
            points[:, given:] = y
        if functions.takes_multipliers and multipliers is None:
            multipliers = self.multipliers.at(points[:, : self.x_box.size], y)
        if multipliers is not None:
            points = np.hstack([points, multipliers])
        if np.count_nonzero(np.isnan(points)):
            raise RuntimeError(f"A part of the search asked to evaluate NaN, for {purpose!r}.")
        return batched((functions, purpose), partial(self._evaluate, functions, purpose), points)

    def stated_precision(self) -> dict[str, Precision]:
        """Give that of each level whose values are inexact, in the user's units."""
        found = {role: each for role, each in self.precision.items() if not each.exact}
        for own in (each for each in self.levels if each.role in found and each.units.rescaled):
            units, scaled = own.units.of_table(self.samples.of(own)[1]), self.precision[own.role]
            found[own.role] = replace(
                scaled, noise=scaled.noise * units, resolution=scaled.resolution * units
            )
        return found

    def ends_the_run(self, error: Exception) -> bool:
        """Tell an error of the problem, the settings or a callback from a part's own failure."""
        return isinstance(error, InputError | EvaluationError) or error is self._raised

    def _evaluate(self, functions: Functions, purpose: str, points: Array) -> Values:
        insists = self.is_verifying and purpose != "probe"  # which looks for no better reply
        purpose = VERIFICATION if self.is_verifying else purpose
        size = functions.limits.size
        variables = functions.scales.numbers(functions.limits.clip(points[:, :size]))
        points = variables if points.shape[1] == size else np.hstack([variables, points[:, size:]])
        if held := self._shared and self._shared.take(functions, points):
            batch = _with_the_rest(held, points, partial(self._obtain, functions, purpose=purpose))
        else:
            batch = self._obtain(functions, points, purpose)
        if batch.failures and insists:
            obtain = partial(self._obtain, purpose=purpose)
            batch = self.unanswered.insist(functions, points, batch, obtain)
        elif batch.failures:
            self.unanswered.note(functions, points, batch)
        gradient = None
        if batch.gradient.shape[1]:
            stretch = functions.scales.stretch(points)[:, functions.sloped]
            gradient = functions.sign * batch.gradient * stretch
        values = functions.values(batch, gradient)
        if functions.role == "leader" and self._largest_F < 1:
            sizes = np.abs(values.objective[values.violation < np.inf])
            self._largest_F = sizes.max(initial=self._largest_F)
        if failed := int(np.count_nonzero(values.violation == np.inf)):
            self.failures.add(Failure.NOT_FINITE, count=failed - sum(map(bool, batch.failures)))
        return values

    def _obtain(self, functions: Functions, points: Array, purpose: str) -> Evaluated:
        """Give the values that the log has, and call the functions for the rest."""
        self.host.interrupts.check()
        replay = self.replay
        try:
            if replay and replay.departed is not None and purpose != VERIFICATION:
                held = replay.find(functions, points)
                return _with_the_rest(
                    held, points, lambda z: joined(self._call(functions, purpose, z))
                )
            found = []
            if replay and replay.following:
                self.allowance.request(len(points))
                found = replay.take(functions, purpose, points)
                points = points[sum(len(each.points) for each in found) :]
            return joined(found + self._call(functions, purpose, points) if len(points) else found)
        except Exception as error:
            self._raised = error
            raise

    def _call(self, functions: Functions, purpose: str, points: Array) -> list[Evaluated]:
        if purpose != "solver":  # which was granted before the solver ran
            self.allowance.request(len(points))
        return self.batches.call(functions, purpose, points)

    def _enter(
        self, functions: Functions, purpose: str, point: Array, tables: Tables, failure: str = ""
    ) -> Evaluated:
        """Count one evaluation whose values are known already."""
        purpose = VERIFICATION if self.is_verifying else purpose
        logged = self.replay and self.replay.take(functions, purpose, point[None])
        return (
            logged or [self.batches.record(functions, purpose, point[None], tables, [failure])]
        )[0]


def _with_the_rest(
    held: dict[int, Evaluated], points: Array, obtain: Callable[[Array], Evaluated]
) -> Evaluated:
    """Join the rows that are held, by their number, with those of the other points."""
    rows = [k for k in range(len(points)) if k not in held]
    found = [*held.values(), *([obtain(points[rows])] if rows else [])]
    return reordered(joined(found), np.argsort([*held, *rows]))
