"""The optima that descents have found, and what they say of a descent that is under way."""

import numpy as np

from ..._interface import Record, Search
from ..._numerics import Array, heads_for

SAME = 0.02  # of the box: descents that end this close have found one optimum

_LEVEL = 1e-4  # of F's spread: a smaller gain is no news
_BELOW = 0.05  # of the way down: by how much a model's optimum may be lower than a known one
_BRANCH = 0.1  # of the follower's box


class Basins:
    """`spread` is how much F varies. `rough` has the ends that a polish may improve on.

    `paused` has those at which a descent was crawling, and which may be no optima.
    """

    def __init__(self, search: Search) -> None:
        self._search, self.spread = search, 0.0
        self.optima: list[Record] = []
        self.settled: Array | None = None  # axes along which F has been searched globally
        self.rough, self.paused = set[Record](), set[Record]()

    @property
    def level(self) -> float:
        return _LEVEL * self.spread

    @property
    def count(self) -> int:
        """The number of optima, of which those that differ along `settled` axes alone are one."""
        if self.settled is None or not self.optima:
            return len(self.optima)
        across = self._across(self.settled)[1]
        gaps = np.abs(across[:, None] - across).max(axis=2)
        return int(np.count_nonzero(~np.tril(gaps < SAME, -1).any(axis=1)))

    def differ_along(self, axes: Array) -> bool:
        """Tell whether the optima lie apart mostly in these directions."""
        offsets, across = self._across(axes)
        return bool(np.linalg.norm(across) < 0.5 * np.linalg.norm(offsets))

    def _across(self, axes: Array) -> tuple[Array, Array]:
        units = self._search.x_box.to_free(np.array([each.x for each in self.optima]))
        return (offsets := units - units[0]), offsets - offsets @ axes @ axes.T

    def near(self, record: Record) -> list[Record]:
        return [e for e in self.optima if self._search.x_box.distance(record.x, e.x) < SAME]

    def forget(self, record: Record) -> None:
        near = self.near(record)
        self.optima = [each for each in self.optima if each not in near]

    def add(self, end: Record) -> None:
        """Count an end if it differs in both place and value, and is feasible if any is."""
        values = [each.leader_value for each in self.optima if each.feasible]
        if end.feasible:
            new = all(abs(each - end.leader_value) > 10 * self.level for each in values)
        else:
            new = not values
        if new and not self.near(end):
            self.optima.append(end)

    def is_rough(self, record: Record) -> bool:
        return any(self._search.x_box.distance(record.x, each.x) < SAME for each in self.rough)

    def hopeless(self, record: Record, gain: float) -> bool:
        """Tell whether a descent nears a known optimum, or one that cannot be the best."""
        best = self._search.best
        if self._search.target_reached or any(e.rank <= record.rank for e in self.near(record)):
            return True
        if not (best and best.feasible and record.feasible):
            return False
        return 10 * gain < record.leader_value - best.leader_value and gain < 10 * self.level

    def familiar(self, record: Record, x: Array, y: Array | None, value: float) -> bool:
        """Tell whether the optimum of a model at a record is a known one. y tells its branch."""
        x_box, y_box = self._search.x_box, self._search.y_box
        return any(
            heads_for((each.x - record.x) / x_box.unit, (x - record.x) / x_box.unit)
            and each.leader_value - value <= _BELOW * abs(record.leader_value - value)
            and (y is None or y_box.distance(y, each.y) <= _BRANCH)
            for each in self.optima
            if each.feasible and each not in self.rough and each.rank <= record.rank
        )
