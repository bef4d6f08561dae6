"""Trust that is earned: after the adaptive evolution control of Jin, Olhofer & Sendhoff 2002."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._interface import Candidates, Checked, Record, Share
from .._numerics import FEASIBLE, Array
from ._bands import BandManagement

_WINDOW = 20  # the latest candidates, among which a smaller batch is ranked
_WIDER, _NARROWER = 0.05, 0.1  # steps of the trust: a wrong ranking costs more than a solve
_TRUSTS = 0.05, 1.0  # with none at all, nothing would be audited


@dataclass
class _Memory:
    trust: float
    hopes: list[tuple[float, float]] = field(default_factory=list)  # a violation and an F each
    misses: deque[float] = field(default_factory=lambda: deque(maxlen=_WINDOW))  # of F, by doubt


@dataclass(frozen=True)
class AuditedManagement(Checked, BandManagement):
    """Solves the most hopeful candidates, accepts the rest, and audits a `share` of those.

    A hope is F at the guess, less what guesses of that doubt have lately missed F by. The share
    that is accepted begins at `trust`. It narrows if the solved candidates pass, on average, more
    than the share `tolerance` of their batch in its ranking, and otherwise widens.

    Several objectives have no one ranking, so there the mapping's threshold decides.
    """

    share: Share = 0.05
    trust: Share = 0.9
    tolerance: Share = 0.15

    def choose(self, candidates: Candidates) -> np.ndarray:
        if (F := candidates.leader_values).ndim > 1:
            return super().choose(candidates)
        assert candidates.leader is not None
        memory, rng = candidates.memory.setdefault("audit", _Memory(self.trust)), candidates.rng
        if memory.misses:
            F = F - np.median(memory.misses) * _doubts(candidates)
        broken = np.where(candidates.leader.violation > FEASIBLE, candidates.leader.violation, 0.0)
        memory.hopes = [*zip(broken, F, strict=True), *memory.hopes][: max(len(F), _WINDOW)]
        order = np.lexsort(np.transpose(memory.hopes)[::-1])
        hopeful = order[: int((1 - memory.trust) * len(order) + rng.random())]
        accepted = rng.permutation(np.setdiff1d(range(len(F)), hopeful))
        count = int(self.share * len(accepted) + rng.random())
        candidates.audited, standing = accepted[:count].tolist(), accepted[count:]
        candidates.excuse(standing)
        return np.setdiff1d(range(len(F)), standing)

    def observe(self, candidates: Candidates, records: Sequence[Record]) -> None:
        if np.isnan(passed := candidates.passed(records)).all():
            return
        memory, doubts = candidates.memory["audit"], _doubts(candidates)
        misses = np.abs([each.leader_value for each in records] - candidates.leader_values)
        telling = [each.solved and each.feasible for each in records] & (doubts > 0)
        memory.misses.extend((misses / doubts)[telling & np.isfinite(misses)])
        step = _WIDER if np.nanmean(passed) <= self.tolerance else -_NARROWER
        memory.trust = float(np.clip(memory.trust + step, *_TRUSTS))
        candidates.note("trust", memory.trust)


def _doubts(candidates: Candidates) -> Array:
    """With a bound on φ, f's distance from that tells more: it grows as y's error squared."""
    if not (candidates.bounds_phi and np.isfinite(limits := candidates.thresholds).all()):
        return candidates.doubts.max(axis=1)
    f = [each.objective for each in candidates.replies(range(len(limits)))]
    return np.sqrt(np.nan_to_num(np.abs(f - limits), posinf=0.0))
