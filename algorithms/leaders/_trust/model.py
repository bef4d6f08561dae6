"""The bilevel problem near one point: F to second order, under the follower's KKT conditions.

That follows ψ round its kinks, up to the edge of the x that have a reply, and along ties, where
it takes the leader's favourite (after Colson, Marcotte & Savard 2005). Variables are the free ones
of x and y, in the unit cube.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orth

from ..._numerics import FAR, Array, Derivatives, Merit, Optimality, both_sides, one_side, row_norms
from .qpcc import QPCC, ActiveSetSolution

_NOISE = 1e-6  # of the largest curvature: a smaller one is a tie, blurred by rounding
_ELASTIC = 1e3  # the elastic weight of breaking the leader's constraints, against an F of size 1
_STATIONARY = 1e-11  # of the follower's curvature: the slack of ∇L = 0, for rounding
_RANK = 1e-8  # of the largest singular value: a smaller one is none
_LARGEST_MULTIPLIER = 1e6
_NEAR = 200  # constraints besides the bounds; the programme's size grows with their square


@dataclass(frozen=True)
class Step:
    """A move, what it should gain in F, and the scaled violation that it should leave.

    The rest are the multipliers of the constraints, in F's units.
    """

    d: Array
    gain: float
    left: float
    of_leader: Array
    of_follower: Array
    of_cuts: Array


class Model:
    """`last` is the step that led here, whose multipliers weigh the constraints' curvature."""

    def __init__(
        self,
        leader: Derivatives,
        follower: Derivatives,
        u: Array,
        n: int,
        last: Step | None,
        cuts: Array | None = None,
    ) -> None:
        self.leader, self.follower, self.u, self._n = leader, follower, u, n
        self.predicted = leader.predicted or follower.predicted
        self.kkt = kkt = Optimality(follower, u, n)
        self.norms = row_norms(leader.slopes[1:])
        self.merit = Merit(self.norms, leader.equalities)
        # Only the nearest constraints get a multiplier. The rest still hold, but cannot bind.
        self._near = np.sort(np.lexsort((-kkt.levels, kkt.multipliers == 0))[: _NEAR + 2 * len(u)])
        self._stationarity()
        H = leader.curvatures[0]
        if last:
            bent = leader.weighted(np.r_[0.0, last.of_leader])
            H = H + self._limited(bent + follower.weighted(np.r_[0.0, last.of_follower]))
        # Only the curvature along the replies counts: across them, F is often steeply concave.
        binding = (kkt.equal | (kkt.multipliers > _NOISE * self._size))[self._near]
        moves, multipliers = np.hsplit(self._rows, [len(u)])
        rows = np.vstack([kkt.rows[self._near[binding]], self._held(last, cuts)])
        held = [rows, np.zeros((len(rows), binding.sum()))]
        rows = np.block([[moves, multipliers[:, binding]], held])
        along = null_space(rows / row_norms(rows)[:, None], _RANK)[: len(u)]
        self.H = _convex(
            H, orth(along, _RANK) if np.abs(along).max(initial=0.0) > _RANK else along[:, :0]
        )

    def _held(self, last: Step | None, cuts: Array | None) -> Array:
        """Give the slopes of the leader's constraints, and the cuts, that bound the last step."""
        if last is None:
            return np.empty((0, len(self.u)))
        own = self.leader.slopes[1:][last.of_leader != 0]
        if cuts is None or not last.of_cuts.any():
            return own
        return np.vstack([own, np.pad(cuts[:, :-1], ((0, 0), (0, len(self.u) - self._n)))])

    def _limited(self, curvature: Array) -> Array:
        """Cap a curvature that comes of multipliers, which run away where constraints conflict."""
        own = max(np.abs(self.leader.slopes[0]).max(), np.abs(self.leader.curvatures[0]).max())
        return curvature * min(1.0, _ELASTIC * own / (np.abs(curvature).max() or 1.0))

    def excess(self, row: Array) -> float:
        """Give the largest violation in a row of the leader's values, as a share of the box."""
        return self.merit.excess(row[1:])

    def step(self, radius: float, leader: Array, follower: Array, cuts: Array) -> Step | None:
        """Solve within a radius. The levels' rows of values may be corrected for curvature."""
        qpcc, size = self._qpcc(radius, leader, follower, cuts)
        return self._read(qpcc.walk(self._active), size)

    def global_step(self, nodes: int, *, constrained: bool = True) -> Step | None:
        """Solve over the whole box: with any active set, or without the leader's constraints."""
        values = self.leader.values if constrained else np.full(len(self.leader.values), -np.inf)
        qpcc, size = self._qpcc(1.0, values, self.follower.values, np.empty((0, self._n + 1)))
        near = qpcc.walk(self._active)
        far = qpcc.search(near.value - 1e-7 if near else np.inf, nodes)
        return self._read(far or near, size)

    @property
    def _active(self) -> np.ndarray:
        return self.kkt.active[self._near][~self.kkt.equal[self._near]]

    def _stationarity(self) -> None:
        """State ∇L = 0 in the axes of the follower's Hessian, so that ties show as empty rows."""
        kkt, n = self.kkt, self._n
        slope = self.follower.slopes[0, n:]
        self._size = size = row_norms(np.r_[kkt.hessian.ravel(), slope]).item()
        if self.follower.owned is None:
            values, axes = np.linalg.eigh(kkt.hessian[:, n:])
        else:  # a game's is not symmetric
            axes, values, _ = np.linalg.svd(kkt.hessian[:, n:])
        rows = axes.T @ np.hstack([kkt.hessian / size, kkt.felt[self._near, n:].T])
        flat = np.abs(values) < self.follower.flat * size
        blurred = flat[:, None] & (np.abs(rows) < self.follower.flat)
        rows[blurred] = 0.0
        residual = kkt.slope[n:] / size
        if np.abs(residual).max(initial=0.0) > self.follower.cusp:
            slope = slope - kkt.slope[n:]
        self._targets = -axes.T @ slope / size
        moves, multipliers = np.hsplit(rows, [len(self.u)])
        alone = flat & ~moves.any(axis=1) & ~multipliers[:, kkt.active[self._near]].any(axis=1)
        self._targets[alone] = 0.0
        self._rows = rows

    def _qpcc(
        self, radius: float, leader: Array, follower: Array, cuts: Array
    ) -> tuple[QPCC, float]:
        """The variables are the move, the follower's multipliers, and the leader's violation."""
        kkt, N, q, near = self.kkt, len(self.u), len(self.kkt.rows), self._near
        slope = self.leader.slopes[0]
        size = max(np.abs(slope).max(), np.abs(self.H).max() * radius) or 1.0
        H, c = np.zeros((N + len(near) + 1,) * 2), np.zeros(N + len(near) + 1)
        H[:N, :N], c[:N], c[-1] = self.H / size, slope / size, _ELASTIC
        levels = np.concatenate([follower[1:] / kkt.norms[: kkt.own], kkt.levels[kkt.own :]])
        own = both_sides(self.leader.slopes[1:] / self.norms[:, None], self.leader.equalities)
        limits = both_sides(-leader[1:] / self.norms, self.leader.equalities)
        elastic = np.vstack([own, np.pad(cuts[:, :-1], ((0, 0), (0, N - self._n)))])
        A = np.zeros((q + len(self._rows) + len(elastic), len(c)))
        A[:q, :N], A[q : q + len(self._rows), :-1] = kkt.rows, self._rows
        A[len(A) - len(elastic) :, :N], A[len(A) - len(elastic) :, -1] = elastic, -1.0
        reach = np.r_[np.where(np.isfinite(limits), limits, FAR), -cuts[:, -1]]
        largest = np.full(len(near), _LARGEST_MULTIPLIER)
        bounds = [  # of the three kinds of variable, then of the three kinds of row
            (np.maximum(-self.u, -radius), np.minimum(1 - self.u, radius)),
            (np.where(kkt.equal[near], -largest, 0.0), largest),
            ([0.0], [FAR]),
            (np.where(kkt.equal, -levels, -FAR), -levels),
            (self._targets - _STATIONARY, self._targets + _STATIONARY),
            (np.full(len(elastic), -FAR), reach),
        ]
        lower, upper = map(np.concatenate, zip(*bounds, strict=True))
        paired = np.flatnonzero(~kkt.equal[near])
        rough = self.follower.tight > 1e-6
        return QPCC(H, c, A, lower, upper, N + paired, len(c) + near[paired], rough), size

    def _read(self, found: ActiveSetSolution | None, size: float) -> Step | None:
        if found is None:
            return None
        kkt, N, k, equalities = self.kkt, len(self.u), len(self.norms), self.leader.equalities
        d, duals = found.v[:N], size * found.duals[len(found.v) :]
        ends = np.cumsum([len(kkt.rows), len(self._rows)])
        of_rows, _, elastic = np.split(duals, ends)
        return Step(
            d,
            -float((self.H @ d / 2 + self.leader.slopes[0]) @ d),
            max(0.0, float(found.v[-1])),
            one_side(elastic[: k + equalities], equalities) / self.norms,
            (of_rows / kkt.norms)[: kkt.own],
            elastic[k + equalities :],
        )


def _convex(H: Array, along: Array) -> Array:
    """Keep the positive curvature within a subspace, and that across it."""
    kept = np.zeros(H.shape)
    for axes in (along, null_space(along.T)):
        values, vectors = np.linalg.eigh(axes.T @ H @ axes)
        turned = axes @ vectors
        kept += (turned * np.maximum(values, 0.0)) @ turned.T
    values = np.linalg.eigvalsh(H)
    return H + max(0.0, -values[0]) * np.eye(len(H)) if values[0] >= -1e-6 * values[-1] else kept
