"""The points of a run: each x that was tried, with its reply, solved or predicted."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .._numerics import FEASIBLE, Array, Point, Values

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
    BRANCHES = 7  # how many of the referee's lessons the reply has been tested against


@dataclass(frozen=True, slots=True)
class Record:
    """A point in the archive. It shows the referee's corrections as soon as they are made.

    Values have the sign that makes both levels minimise. Lower `rank` is better: first the
    feasible points, then those that break the leader's constraints, then those with no reply.
    """

    _archive: "Archive"
    index: int

    @property
    def x(self) -> Array:
        return self._archive._rows[self.index, self._archive._x].copy()

    @property
    def y(self) -> Array:
        return self._archive._rows[self.index, self._archive._y].copy()

    @property
    def leader_value(self) -> float:
        return self._get(_Column.F)

    @property
    def leader_values(self) -> Array:
        """All the leader's objectives, of which `leader_value` is the first."""
        return self._archive.table([self])[1][0]

    @property
    def follower_value(self) -> float:
        return self._get(_Column.f)

    @property
    def violation(self) -> float:
        return max(self._get(_Column.LEADER_VIOLATION), self._get(_Column.FOLLOWER_VIOLATION))

    @property
    def feasible(self) -> bool:
        return self._get(_Column.TIER) == _Tier.FEASIBLE

    @property
    def solved(self) -> bool:
        """Whether the reply was solved, rather than predicted."""
        return bool(self._get(_Column.SOLVED))

    @property
    def rank(self) -> tuple[float, float]:
        return self._get(_Column.TIER), self._get(_Column.SCORE)

    def outdoes(self, other: "Record", tolerance: float) -> bool:
        """Tell whether this point is better by more than `tolerance`, relative to 1 + |F|."""
        return self.rank < other.rank and differ(self.rank, other.rank, tolerance)

    @property
    def _reply(self) -> Point:
        return Point(self.y, self.follower_value, self._get(_Column.FOLLOWER_VIOLATION))

    @property
    def _branches(self) -> int:
        return int(self._get(_Column.BRANCHES))

    def _get(self, column: _Column) -> float:
        return self._archive._rows.item(self.index, column)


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


def differ(first: tuple[float, float], second: tuple[float, float], tolerance: float) -> bool:
    """Tell whether two ranks are apart by more than a relative tolerance."""
    return first[0] != second[0] or not np.isclose(first[1], second[1], tolerance, tolerance)


class Archive:
    """One row of floats a point. Only a solved point can be the best."""

    def __init__(self, n: int, m: int) -> None:
        self._x = slice(len(_Column), len(_Column) + n)
        self._y = slice(len(_Column) + n, None)
        self._rows = np.empty((64, len(_Column) + n + m))
        self._objectives: Array | None = None  # a row a point, if the leader has several
        self._size = 0
        self.best: Record | None = None
        self.revision = 0  # grows whenever what can be learnt changes

    def __len__(self) -> int:
        return self._size

    def add(self, x: Array, outcome: Outcome, *, solved: bool, branches: int) -> Record:
        if self._size == len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
            if self._objectives is not None:
                self._objectives = np.concatenate([self._objectives, np.nan * self._objectives])
        record = Record(self, self._size)
        self._rows[record.index, self._x] = x
        self._write(record, outcome, solved, branches)
        self._size += 1
        if solved and (self.best is None or record.rank < self.best.rank):
            self.best = record
        return record

    def correct(self, record: Record, outcome: Outcome, *, branches: int) -> None:
        self._write(record, outcome, True, branches)
        rows = self._rows[: self._size]
        solved = np.flatnonzero(rows[:, _Column.SOLVED])
        ranking = np.lexsort((rows[solved, _Column.SCORE], rows[solved, _Column.TIER]))
        self.best = Record(self, int(solved[ranking[0]]))

    def outcome(self, record: Record) -> Outcome:
        values = record.leader_value, record._get(_Column.LEADER_VIOLATION)
        return Outcome(record._reply, *values, further=record.leader_values[1:].sum())

    def records(self, first: int = 0) -> list[Record]:
        return [Record(self, index) for index in range(first, self._size)]

    def table(self, records: Sequence[Record]) -> tuple[Array, Array, Array]:
        """Give x, the leader's objectives, and its violation: 0 if slight, ∞ without a reply."""
        rows = self._rows[indices := [record.index for record in records]]
        values = rows[:, _Column.F, None] if self._objectives is None else self._objectives[indices]
        tiers = rows[:, _Column.TIER]
        violation = np.where(tiers == _Tier.FEASIBLE, 0.0, rows[:, _Column.SCORE])
        violation[tiers == _Tier.NO_REPLY] = np.inf
        return rows[:, self._x], values, violation

    def expect(self, objectives: int) -> None:
        if objectives > 1:
            self._objectives = np.full((len(self._rows), objectives), np.nan)

    def count_feasible(self) -> int:
        return int(np.count_nonzero(self._rows[: self._size, _Column.TIER] == _Tier.FEASIBLE))

    def xs(self) -> Array:
        return self._rows[: self._size, self._x]

    def replies(self, first: int = 0) -> tuple[Array, Array, Array]:
        """Give x, y and f where a reply was solved, from the point numbered `first` on.

        Of very many, give the latest and an even sample of the older ones.
        """
        rows = self._rows[first : self._size]
        found = np.flatnonzero(
            (rows[:, _Column.SOLVED] > 0) & (rows[:, _Column.TIER] < _Tier.NO_REPLY)
        )
        older, latest = found[:-_LATEST], found[-_LATEST:]
        rows = rows[np.r_[older[:: 1 + len(older) // _LATEST], latest]]
        return rows[:, self._x], rows[:, self._y], rows[:, _Column.f]

    def _write(self, record: Record, outcome: Outcome, solved: bool, branches: int) -> None:
        reply = outcome.reply
        self._rows[record.index, : len(_Column)] = (
            *outcome.rank,
            outcome.leader_value,
            reply.objective,
            outcome.leader_violation,
            reply.violation,
            solved,
            branches,
        )
        self._rows[record.index, self._y] = reply.z
        if self._objectives is not None and outcome.leader is not None:
            self._objectives[record.index] = outcome.leader.objectives[0]
        self.revision += solved and reply.feasible
