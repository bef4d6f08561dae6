"""Live checks of a resumed run's log, whose values are stale if the problem's data has changed."""

from collections.abc import Callable, Iterable

import numpy as np

from ...conf._checks import InputError
from .._numerics import Array, follower_scale
from .._records.events import RECHECK, VERIFICATION, Evaluated
from .._records.failures import SKIPPED
from .batches import joined, rows_of
from .budget import Stop
from .evaluator import Evaluator
from .functions import Functions
from .replay import Replay

_SAMPLES = 3  # of each level's rows, from the start, the middle and the end of the log
_DRAWS = 5  # of a value that does not repeat
_NOISE = 20  # times their range: one more draw of the same noise is never that far off
_SOLVER = 1e-4  # of a reply's size: as much as a solver's own tolerance may account for


class StaleLogError(InputError):
    """The functions no longer give the values in the log."""


class Recheck:
    """Evaluates logged points again. Values may differ by `tolerance`, as on another machine."""

    def __init__(self, evaluator: Evaluator, replay: Replay, tolerance: float) -> None:
        self._evaluator, self._replay, self._tolerance = evaluator, replay, tolerance
        self._levels, self._n = evaluator.levels, evaluator.x_box.size
        self._spreads: dict[str, Array] = {}  # of each level's values over the samples
        self._done: set[int] = set()  # the rows that have held

    def before_resuming(self) -> None:
        """Refuse a stale log. Until it is read to its end, these evaluations are withheld."""
        batches = self._evaluator.batches
        batches.withheld = made = []
        if change := self.of_samples():
            raise StaleLogError(
                f"The log is stale: {change}. The problem's code or data has changed. Restore "
                "it to resume this run, or start a new run; in a study, give a new name."
            )
        batches.waiting, batches.withheld = made, None

    def of_samples(self) -> str:
        """Word the first change in a few rows from all over the log."""
        allowance, made = self._evaluator.allowance, self._evaluator.batches.withheld
        room = (allowance.budget.evaluations or np.inf) - self._replay.log.count
        samples = [self._samples(functions) for functions in self._levels]
        for row in (own[k] for k in range(_SAMPLES + 1) for own in samples if k < len(own)):
            allowance.start_clock()  # the run's time has not begun
            if len(made or ()) + _DRAWS <= room and (change := self._first_change(row)):
                return change
        return ""

    def of_reply(self, x: Array, y: Array, value: float, error: float) -> str:
        """Word a change in the followers' `value` at an answer, or in a solver's reply there."""
        evaluator = self._evaluator
        allowed = self._tolerance * abs(value) + _NOISE * error

        def draw() -> Array | None:
            rows = [self._draw(own, np.r_[x, y[own.seen]]) for own in evaluator.followers]
            pairs = zip(evaluator.followers, rows, strict=True)
            values = [own.sign * row[0] for own, row in pairs if row is not None]
            return np.array([evaluator.follower_sign * sum(values)]) if values else None

        if np.isfinite(value) and not holds(draw, np.array([value]), np.array([allowed])):
            return "the follower's objective no longer gave the answer's value"
        for own in (each for each in evaluator.followers if each.solver):
            alone = np.nan if evaluator.followers[1:] else value
            if not _solver_holds(evaluator, own, np.r_[x, y[own.span]], alone, allowed):
                return f"the {own.label}'s solver no longer gave the answer's reply"
        return ""

    def _first_change(self, row: Evaluated) -> str:
        try:
            return self._change(row)
        except Stop:  # one check has taken the whole budget of seconds
            return ""

    def of_answer(self, x: Array, y: Array, *, leader: bool) -> str:
        """Word a change in a solver's logged reply to x or, if asked, the leader's values there."""
        evaluator = self._evaluator
        multipliers = evaluator.multipliers.at(x[None], y[None])[0]
        x, y = evaluator.x_scales.numbers(evaluator.own(x)), evaluator.y_scales.numbers(y)
        rows = [row for own in evaluator.followers for row in self._replay.solved(own, x)[:1]]
        if leader:
            rows += self._replay.find(
                evaluator.leader_functions, np.r_[x, y, multipliers][None]
            ).values()
        return next(filter(None, map(self._change, rows)), "")

    def verifications(self, xs: Iterable[Array]) -> dict[bytes, list[Evaluated]]:
        """Give the referee's logged evaluations at each x, with every point once."""
        found: dict[bytes, dict[object, Evaluated]] = {x.tobytes(): {} for x in xs}
        for batch in (each for each in self._replay.all() if each.purpose == VERIFICATION):
            for k, z in enumerate(batch.points):
                row = rows_of(batch, slice(k, k + 1))
                if row.failures in ((), (SKIPPED,)) and z[: self._n].tobytes() in found:
                    place = row.level, row.player, z.tobytes(), row.multipliers.tobytes()
                    found[z[: self._n].tobytes()][place] = row
        return {x: list(rows.values()) for x, rows in found.items()}

    def of_rows(self, rows: list[Evaluated]) -> str:
        """Word the first change in these rows. If the budget cannot cover all, none is begun."""
        self._evaluator.allowance.request_recheck(len(rows))
        return next(filter(None, map(self._change, rows)), "")

    def _samples(self, functions: Functions) -> list[Evaluated]:
        """Pick rows with finite values, and one in which a solver replied."""
        last, rows = self._replay.log.parts - 1, []
        for part in sorted({0, last // 2, last}):
            for batch in self._replay.part(part):
                if batch.level == functions.role and batch.purpose != RECHECK:
                    sound = np.flatnonzero(np.isfinite(_table(batch)).all(axis=1))
                    rows += [
                        (batch, k)
                        for k in sound[-1:]
                        if functions.made(rows_of(batch, slice(k, k + 1)))
                    ]
        solver = [each for each in rows if each[0].purpose == "solver"]
        others = [each for each in rows if each[0].purpose != "solver"]
        if rows:
            tables = [_table(batch)[k] for batch, k in rows[:: 1 + len(rows) // 1000]]
            self._spreads[functions.label] = np.ptp(tables, axis=0)
        # The first is the probe at the centre of the box, where a change may well cancel out.
        places = {round(share * (len(others) - 1)) for share in np.linspace(0.1, 1, _SAMPLES)}
        chosen = [*solver[-1:], *(others[k] for k in sorted(places) if others)]
        return [rows_of(batch, slice(k, k + 1)) for batch, k in chosen]

    def _change(self, row: Evaluated) -> str:
        """Evaluate a logged row again, and word how it differs."""
        if row.first in self._done:
            return ""
        logged = _table(row)[0]
        functions = next(each for each in self._levels if each.made(row))
        z = functions.own(row)
        spreads = self._spreads.get(functions.label, np.empty(0))
        spreads = spreads if len(spreads) == len(logged) else np.zeros(len(logged))
        scales = np.vectorize(follower_scale)(logged, np.where(spreads > 0, spreads, abs(logged)))
        allowed = self._tolerance * np.where(np.isfinite(scales), scales, 0.0)
        if row.purpose == "solver":
            same = _solver_holds(self._evaluator, functions, z, logged[0], allowed[0])
        else:
            asked = functions.constraints_alone() if row.failures else functions
            same = holds(lambda: self._draw(asked, z), logged, allowed)
        if same:
            self._done.add(row.first)
            return ""
        what = "solver" if row.purpose == "solver" else "functions"
        return f"the {functions.label}'s {what} no longer gave what evaluation {row.first:,} did"

    def _draw(self, functions: Functions, z: Array) -> Array | None:
        self._evaluator.allowance.request_recheck(1)
        batch = joined(self._evaluator.batches.call(functions, RECHECK, z[None]))
        return _table(batch)[0] if batch.failures in ((), (SKIPPED,)) else None


def _solver_holds(
    evaluator: Evaluator, own: Functions, z: Array, value: float, allowed: float
) -> bool:
    """Of replies that tie a solver may now give another, if a stated objective shows that."""
    batches, (x, y) = evaluator.batches, np.split(z[: own.limits.size], [n := evaluator.x_box.size])

    def draw() -> Array | None:
        assert own.solver is not None
        evaluator.allowance.request_recheck(1)
        replies: list[tuple[Array, str]] = []
        batches.solve(own.solver, x[None], replies)
        point = np.r_[x, np.clip(replies[0][0][: len(y)], *own.y_scales.bounds.T)][None]
        if np.isnan(point).any():
            batches.record(own, RECHECK, point, {}, [replies[0][1]])
            return None
        found = joined(batches.call(own, RECHECK, point)).objective[0]
        return y if own.stated and abs(found - value) <= allowed else point[0, n:]

    return holds(draw, y, _SOLVER * own.y_box.sizes_at(y) * own.y_scales.stretch(y))


def _table(batch: Evaluated) -> Array:
    return np.hstack([batch.objectives, batch.constraints, batch.equalities])


def holds(draw: Callable[[], Array | None], logged: Array, allowed: Array) -> bool:
    """Tell whether live values match logged ones, or scatter widely enough to explain the gap."""
    draws: list[Array] = []
    for _ in range(_DRAWS):
        if (live := draw()) is None:
            continue
        sound = np.isfinite(live).all(), np.isfinite(logged).all()
        if sound[0] != sound[1] or len(live) != len(logged):
            return not any(sound)  # a lone NaN stands for any number of them
        if not (off := np.abs(live - logged) > allowed).any():
            return True
        if draws and np.array_equal(live[off], draws[-1][off]):
            return False
        draws.append(live)
    if not draws:
        return False
    margin = allowed + _NOISE * np.ptp(draws, axis=0)
    return not (np.abs(np.mean(draws, axis=0) - logged) > margin).any()
