"""Pooled replies as planes in x, where probing shows that both levels are linear in x.

Where the follower falls into blocks that share no constraint, each block has its own options, and
any choice of one from each is a reply. An option that x forbids is repaired if lowering or raising
single variables does that, which gives the interdiction cuts of Fischetti et al. 2019.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import connected_components

from ..._interface import Search
from ..._numerics import FEASIBLE, Array, Values, both_sides, fits, heights, read_planes, row_norms

_PURPOSE = "model"
_NUMBERS = 3_000_000  # in the evaluations that show the blocks
_FIRST = 15_000  # evaluations for the first reply's options, which limits the number of blocks
_BLOCKS = 64


class CurvedError(Exception):
    """A function is not linear in x."""


@dataclass(frozen=True, eq=False)
class Option:
    """One block's part of a reply: `y`, plus `repair` times the steps of x.

    Each row is a plane. `leader` has what it adds to the first reply's F and constraints, and `f`
    to its f. `broken` has the follower's constraints that some x makes it break, and `plain` what
    it adds to all of both levels' values if it is not repaired.
    """

    y: Array
    repair: Array | None
    leader: Array
    f: Array
    broken: Array
    plain: Array


class Options:
    """`blocks` has the options of each. `leader` and `f` are the planes of the first reply."""

    def __init__(self, search: Search, first: Array, *, split: bool = True) -> None:
        self._search, self._box, self._first = search, search.x_box, first
        self._reach = self._box.to_steps(self._box.high)
        x, self._rules = self._box.low, search.rules.columns
        self._equalities = [level(x, first).equalities.shape[1] for level in self._levels]
        self._base = np.vstack(own := [self._planes(level, first) for level in (0, 1)])
        self._split = len(own[0])
        self.leader, self.f = self._of_leader(self._base), self._base[self._split]
        self._slopes = self._slopes_in_y(len(own[1]) - 1)
        self._owners, self._rows = self._labels(split)
        self.blocks = [dict[bytes, Option]() for _ in range(self._owners.max() + 1)]

    @property
    def _levels(self) -> list[Callable[..., Values]]:
        levels = self._search.evaluate_leader, self._search.evaluate_follower
        return [lambda x, y, level=level: level(x, y, purpose=_PURPOSE) for level in levels]

    @property
    def size(self) -> int:
        return sum(map(len, self.blocks))

    def of(self, y: Array) -> list[Option]:
        """Give a reply's option in each block, which is read if it is new."""
        found = []
        for k, block in enumerate(self.blocks):
            if (key := (y[self._owners == k] + 0.0).tobytes()) not in block:
                block[key] = self._read(k, np.where(self._owners == k, y, self._first))
            found.append(block[key])
        return found

    def add_up(self, x: Array, y: Array) -> bool:
        """Tell whether a reply's options give its real values, at its own x and at two others."""
        planes = self._base + sum(each.plain for each in self.of(y))
        xs = np.vstack([x, self._box.sample(self._search.rng, 2)])
        return self._agree(xs, np.tile(y, (len(xs), 1)), heights(self._box, planes, xs))

    def hold(self, xs: Array) -> bool:
        """Tell whether random choices of feasible options have the F that their planes give."""
        ys, planes, rng = [], [], self._search.rng
        for x in xs:
            chosen = [list(block.values())[rng.integers(len(block))] for block in self.blocks]
            ys.append(self.reply(chosen, x))
            F = self.leader[0] + sum(each.leader[0] for each in chosen)
            broken = (heights(self._box, e.broken, x).max(initial=0.0) > FEASIBLE for e in chosen)
            planes.append([heights(self._box, F[None], x)[0], any(broken)])
        leader, follower = (level(xs, np.array(ys)) for level in self._levels)
        F, excused = np.transpose(planes)
        feasible = (follower.violation <= FEASIBLE) | (excused > 0)
        return bool(fits(leader.objective[:, None], F[:, None]).all() and feasible.all())

    def reply(self, chosen: list[Option], x: Array) -> Array:
        ys = np.array([self._at(each.y, each.repair, x[None])[0] for each in chosen])
        return ys[self._owners, np.arange(len(self._owners))]

    def span(self, planes: Array) -> tuple[Array, Array]:
        """Give the least and the largest value of each plane over the box."""
        moves = planes[..., 1:] * self._reach
        return planes[..., 0] + moves.clip(max=0).sum(-1), planes[..., 0] + moves.clip(0).sum(-1)

    def _agree(self, xs: Array, ys: Array, predicted: Array) -> bool:
        table = np.hstack([level(xs, ys).table() for level in self._levels])
        ends = np.array(self.span(self._base))  # which give each column its size
        kept = np.setdiff1d(np.arange(table.shape[1]), self._rules)
        rules = np.delete(np.arange(table.shape[1]), [0, self._split])
        return bool(fits(np.vstack([table, ends]), np.vstack([predicted, ends]), rules)[kept].all())

    def _at(self, y: Array, repair: Array | None, xs: Array) -> Array:
        return np.tile(y, (len(xs), 1)) if repair is None else y + self._box.to_steps(xs) @ repair.T

    def _planes(self, level: int, y: Array, repair: Array | None = None) -> Array:
        """Read the leader, 0, or the follower, 1. The rules on x alone need not be linear."""

        def table(xs: Array) -> Array:
            return self._levels[level](xs, self._at(y, repair, xs)).table()

        planes, linear = read_planes(table, self._box, self._search.rng, slice(1, None))
        if not np.delete(linear, self._rules[:0] if level else self._rules).all():
            raise CurvedError
        return planes

    def _of_leader(self, planes: Array) -> Array:
        """Give F and the constraints that depend on y, with each equality as two."""
        kept = np.setdiff1d(np.arange(1, self._split), self._rules)
        return np.vstack(
            [planes[:1], both_sides(planes[kept], int((kept <= self._equalities[0]).sum()))]
        )

    def _slopes_in_y(self, count: int) -> Array | None:
        """Give the follower's constraints' slopes in y, if they are not too many numbers."""
        box = self._search.y_box
        if 2 * box.size * (self._search.box.size + count) > _NUMBERS:
            return None
        y = box.sample(self._search.rng, 1)[0]
        moves = np.where(box.integer, np.minimum(1, box.width), box.width / 4)
        moves *= np.where(box.to_unit(y) > 0.5, -1, 1)
        ys, ends = y + np.vstack([0 * y, np.diag(moves)]), (self._box.low, self._box.high)
        tables = np.array([self._levels[1](x, ys).table()[:, 1:] for x in ends])
        rise = np.nan_to_num(tables[:, 1:] - tables[:, :1], nan=1.0)
        rise[np.abs(rise) < 1e-12 * np.abs(tables).max(axis=1, keepdims=True)] = 0.0
        return np.where(rise[0], *rise).T / np.where(moves, moves, 1.0)

    def _labels(self, split: bool) -> tuple[np.ndarray, np.ndarray]:
        """Number the block of each variable of y, and of each constraint."""
        m, rows = self._search.y_box.size, len(self._base) - self._split - 1
        if not split or self._slopes is None:
            return np.zeros(m, int), np.zeros(rows, int)
        used = csr_array(self._slopes != 0)
        graph = bmat([[csr_array((m, m)), used.T], [used, csr_array((rows, rows))]])
        labels = connected_components(graph)[1]
        most = np.clip(_FIRST // (4 * self._box.size + 32), 1, _BLOCKS)
        labels = np.where(labels > labels[:m].max(), 0, labels) % most
        return labels[:m], labels[m:]

    def _broken(self, block: int, follower: Array) -> tuple[Array, np.ndarray]:
        """Give the block's constraints that some x breaks, as distances in y, and their numbers."""
        numbers, rows = np.arange(len(follower) - 1), follower[1:]
        rows = rows / (1.0 if self._slopes is None else row_norms(self._slopes)[:, None])
        rows = both_sides(rows, self._equalities[1])
        numbers = np.r_[numbers, numbers[: self._equalities[1]]]
        low, high = self.span(rows)
        kept = (self._rows[numbers] == block) & (high > FEASIBLE) & (high - low > FEASIBLE)
        return rows[kept], numbers[kept]

    def _read(self, block: int, y: Array) -> Option:
        plain = (
            np.vstack([self._planes(level, y) for level in (0, 1)])
            if (y != self._first).any()
            else self._base
        )
        planes, repair = plain, None
        broken, numbers = self._broken(block, plain[self._split :])
        if len(broken) and (found := self._repaired(block, y, broken, numbers)):
            (y, repair, planes), broken = found, broken[:0]
        added = planes - self._base
        return Option(
            y, repair, self._of_leader(added), added[self._split], broken, plain - self._base
        )

    def _repaired(
        self, block: int, y: Array, broken: Array, numbers: np.ndarray
    ) -> tuple[Array, Array, Array] | None:
        """Where one x bounds one y, move that y along the chord. Keep that if it is feasible."""
        if self._slopes is None:
            return None
        y, repair = y.copy(), np.zeros((len(y), self._box.size))
        for row, slopes, most in zip(
            broken, self._slopes[numbers], self.span(broken)[1], strict=True
        ):
            if np.count_nonzero(row[1:]) != 1 or np.count_nonzero(slopes) != 1:
                return None
            (i,), (j,) = np.flatnonzero(row[1:]), np.flatnonzero(slopes)
            move = -np.sign(slopes[j]) * (
                np.ceil(most - FEASIBLE) if self._search.y_box.integer[j] else most
            )
            y[j] += move * (row[1 + i] < 0)
            repair[j, i] += move * np.sign(row[1 + i]) / self._reach[i]
        try:
            follower = self._planes(1, y, repair)
            own = np.r_[self._rows, self._rows[: self._equalities[1]]] == block
            if (self.span(both_sides(follower[1:], self._equalities[1]))[1][own] > FEASIBLE).any():
                return None
            return y, repair, np.vstack([self._planes(0, y, repair), follower])
        except CurvedError:
            return None
