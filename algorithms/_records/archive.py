"""The points of a run: each x that was tried, with its reply, solved or predicted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._numerics import FEASIBLE, Array, Point, Values, spread_out

_LATEST = 2500  # bounds the work of choosing what to fit; twice this is more than any fit takes


class _Tier(IntEnum):
    FEASIBLE = 0
    LEADER_INFEASIBLE = 1
    NO_REPLY = 2


class _Column(IntEnum):
    """Positions in a row, after which come x and y."""

    TIER = 0
    SCORE = 1  # what orders the points of one tier
    F = 2
    f = 3
    LEADER_VIOLATION = 4
    FOLLOWER_VIOLATION = 5
    SOLVED = 6
    REVISION = 7  # of the way in which replies are found, when this one was


@dataclass(frozen=True, slots=True)
class Record:
    """A point in the archive. It shows the referee's corrections as soon as they are made.

    Values have the sign that makes both levels minimise. Lower `rank` is better: first the
    feasible points, then those that break the leader's constraints, then those with no reply.
    """

    _store: "Store"
    index: int

    @property
    def x(self) -> Array:
        return self._store.rows[self.index, self._store.x].copy()

    @property
    def y(self) -> Array:
        return self._store.rows[self.index, self._store.y].copy()

    @property
    def leader_value(self) -> float:
        return self._get(_Column.F)

    @property
    def leader_values(self) -> Array:
        """All the leader's objectives, of which `leader_value` is the first."""
        return self._store.leader_values([self.index])[0]

    @property
    def follower_value(self) -> float:
        return self._get(_Column.f)

    @property
    def follower_values(self) -> Array:
        """All the follower's objectives, likewise."""
        several = self._store.follower_objectives.get(self.index)
        return np.array([self.follower_value]) if several is None else several.copy()

    @property
    def violation(self) -> float:
        return max(self._get(_Column.LEADER_VIOLATION), self._get(_Column.FOLLOWER_VIOLATION))

    @property
    def feasible(self) -> bool:
        return self._get(_Column.TIER) == _Tier.FEASIBLE

    @property
    def has_reply(self) -> bool:
        """Whether y meets the follower's constraints, whatever the leader's say."""
        return self._get(_Column.TIER) != _Tier.NO_REPLY

    @property
    def solved(self) -> bool:
        """Whether the reply was solved, rather than predicted."""
        return bool(self._get(_Column.SOLVED))

    @property
    def rank(self) -> tuple[float, float]:
        return self._get(_Column.TIER), self._get(_Column.SCORE)

    def outdoes(self, other: "Record", tolerance: float) -> bool:
        """Tell whether this point is better by more than `tolerance`, relative to F's size."""
        is_better = self.rank < other.rank
        return is_better and differ(self.rank, other.rank, tolerance, self._store.unit())

    def _get(self, column: _Column) -> float:
        return self._store.rows.item(self.index, column)


@dataclass(frozen=True)
class Outcome:
    """A reply, and what it is worth to the leader. Where there is no reply, that is not asked."""

    reply: Point
    leader_value: float = np.nan
    leader_violation: float = 0.0
    leader: Values | None = None  # all its values, of which the archive keeps the objectives
    further: float = 0.0  # the sum of the leader's objectives after the first

    @classmethod
    def of(cls, reply: Point, leader: Values) -> "Outcome":
        further = leader.objectives[0, 1:].sum() if leader.objectives.size > 1 else 0.0
        return cls(reply, leader.objective.item(), leader.violation.item(), leader, further)

    @property
    def rank(self) -> tuple[float, float]:
        if not self.reply.feasible:
            return _Tier.NO_REPLY, self.reply.violation
        if self.leader_violation > FEASIBLE:
            return _Tier.LEADER_INFEASIBLE, self.leader_violation
        return _Tier.FEASIBLE, self.leader_value

    @property
    def favour(self) -> tuple[float, float]:
        """Order tied replies. The least sum of the objectives is one that no other dominates."""
        tier, score = self.rank
        return tier, score + self.further if tier == _Tier.FEASIBLE else score


def differ(
    first: tuple[float, float], second: tuple[float, float], tolerance: float, unit: float
) -> bool:
    """Tell whether two ranks are apart by more than a tolerance, relative to F or to its `unit`."""
    least = tolerance * (unit if first[0] == _Tier.FEASIBLE else 1.0)
    return first[0] != second[0] or not np.isclose(first[1], second[1], tolerance, least)


def latest_and_some(indices: np.ndarray) -> np.ndarray:
    """Of very many, keep the latest and an even sample of the older ones."""
    older, latest = indices[:-_LATEST], indices[-_LATEST:]
    return np.r_[older[:: 1 + len(older) // _LATEST], latest]


class Store:
    """One row of floats a point, of which the first `size` are used. Only a solved one is best."""

    def __init__(self, n: int, m: int, unit: Callable[[], float] = lambda: 1.0) -> None:
        self.unit = unit  # of F, as for `differ`
        self.x, self.y = slice(len(_Column), len(_Column) + n), slice(len(_Column) + n, None)
        self.rows, self.size = np.empty((64, len(_Column) + n + m)), 0
        self._objectives: Array | None = None  # a row a point, if the leader has several
        self.follower_objectives: dict[int, Array] = {}  # by point, if the follower has several
        self.best: Record | None = None
        self.changes = 0  # grows whenever what can be learnt does

    def add(self, x: Array, outcome: Outcome, *, solved: bool, revision: int) -> Record:
        if self.size == len(self.rows):
            self.rows = np.concatenate([self.rows, np.empty_like(self.rows)])
            if self._objectives is not None:
                self._objectives = np.concatenate([self._objectives, np.nan * self._objectives])
        record = Record(self, self.size)
        self.rows[record.index, self.x] = x
        self._write(record, outcome, solved, revision)
        self.size += 1
        if solved and (self.best is None or record.rank < self.best.rank):
            self.best = record
        return record

    def correct(self, record: Record, outcome: Outcome, revision: int) -> None:
        self._write(record, outcome, True, revision)
        self._choose_best()

    def withdraw(self, record: Record) -> None:
        """Let a reply count as a mere prediction."""
        self.rows[record.index, _Column.SOLVED] = False
        self.changes += 1
        self._choose_best()

    def _choose_best(self) -> None:
        rows = self.rows[: self.size]
        solved = np.flatnonzero(rows[:, _Column.SOLVED])
        ranking = np.lexsort((rows[solved, _Column.SCORE], rows[solved, _Column.TIER]))
        self.best = Record(self, int(solved[ranking[0]])) if len(solved) else None

    def reply(self, record: Record) -> Point:
        violation = self.rows.item(record.index, _Column.FOLLOWER_VIOLATION)
        several = self.follower_objectives.get(record.index)
        return Point(record.y, record.follower_value, violation, objectives=several)

    def outcome(self, record: Record) -> Outcome:
        values = record.leader_value, self.rows.item(record.index, _Column.LEADER_VIOLATION)
        return Outcome(self.reply(record), *values, further=record.leader_values[1:].sum())

    def revision(self, record: Record) -> int:
        return int(self.rows.item(record.index, _Column.REVISION))

    def leader_values(self, indices: list[int] | np.ndarray) -> Array:
        several = self._objectives
        return self.rows[indices, _Column.F, None] if several is None else several[indices]

    def expect(self, objectives: int) -> None:
        if objectives > 1:
            self._objectives = np.full((len(self.rows), objectives), np.nan)

    def replies(self, first: int = 0) -> tuple[Array, Array, Array]:
        """Give x, y and f where a reply was solved, from the point numbered `first` on."""
        return self.columns(latest_and_some(self.solved(first)))

    def solved(self, first: int = 0) -> np.ndarray:
        rows = self.rows[first : self.size]
        has_reply = rows[:, _Column.TIER] < _Tier.NO_REPLY
        return first + np.flatnonzero((rows[:, _Column.SOLVED] > 0) & has_reply)

    def columns(self, indices: np.ndarray) -> tuple[Array, Array, Array]:
        rows = self.rows[indices]
        return rows[:, self.x], rows[:, self.y], rows[:, _Column.f]

    def _write(self, record: Record, outcome: Outcome, solved: bool, revision: int) -> None:
        reply = outcome.reply
        values = outcome.leader_value, reply.objective, outcome.leader_violation, reply.violation
        self.rows[record.index, : len(_Column)] = *outcome.rank, *values, solved, revision
        self.rows[record.index, self.y] = reply.z
        if self._objectives is not None and outcome.leader is not None:
            self._objectives[record.index] = outcome.leader.objectives[0]
        if reply.objectives is not None and not reply.parts:
            self.follower_objectives[record.index] = reply.objectives.copy()
        self.changes += solved and reply.feasible


class Archive:
    """A run's points, to be read only."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __len__(self) -> int:
        return self._store.size

    def records(self, first: int = 0) -> list[Record]:
        return [Record(self._store, index) for index in range(first, len(self))]

    def xs(self) -> Array:
        return self._store.rows[: len(self), self._store.x].copy()

    def table(self, records: Sequence[Record]) -> tuple[Array, Array, Array]:
        """Give x, the leader's objectives, and its violation: 0 if slight, ∞ without a reply."""
        rows = self._store.rows[indices := [record.index for record in records]]
        tiers = rows[:, _Column.TIER]
        violation = np.where(tiers == _Tier.FEASIBLE, 0.0, rows[:, _Column.SCORE])
        violation[tiers == _Tier.NO_REPLY] = np.inf
        return rows[:, self._store.x], self._store.leader_values(indices), violation

    def count_feasible(self) -> int:
        return int(np.count_nonzero(self._store.rows[: len(self), _Column.TIER] == _Tier.FEASIBLE))

    def nondominated(self, records: Sequence[Record]) -> list[Record]:
        """Keep the feasible points that no other dominates, one for each set of values."""
        from moocore import is_nondominated

        feasible = [each for each in records if each.feasible]
        kept = is_nondominated(self.table(feasible)[1]) if feasible else []
        return [each for each, keep in zip(feasible, kept, strict=True) if keep]

    def spread_out(self, records: Sequence[Record], count: int) -> list[Record]:
        """Pick records so that every first few span their front."""
        return [records[k] for k in spread_out(self.table(records)[1], count)]
