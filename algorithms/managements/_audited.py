"""Trust that is earned: after the adaptive evolution control of Jin, Olhofer & Sendhoff 2002."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._interface import Candidates, Checked, Management, Positive, Record, Share

_NEAR = 4.0  # times the trust: solved guesses with errors up to this tell whether it could widen


@dataclass(frozen=True)
class AuditedManagement(Checked, Management):
    """Accepts the guesses whose error is within its trust, and solves a `share` of those anyway.

    The trust begins at `trust`. It is halved if an audited guess would have passed more than the
    share `tolerance` of the candidates in their ranking, and doubled if none near its limit would.
    """

    share: Share = 0.1
    trust: Positive = 1e-2
    tolerance: Share = 0.1

    def choose(self, candidates: Candidates) -> np.ndarray:
        trust = candidates.memory.setdefault("trust", self.trust)
        accepted = np.flatnonzero(candidates.errors.max(axis=1) <= trust)
        count = int(self.share * len(accepted) + candidates.rng.random())
        candidates.memory["guessed"] = _one_each(candidates.leader_values)
        return np.setdiff1d(range(len(candidates.x)), candidates.rng.permutation(accepted)[count:])

    def observe(self, candidates: Candidates, records: Sequence[Record]) -> None:
        trust, guessed = candidates.memory["trust"], candidates.memory["guessed"]
        errors, solved = candidates.errors.max(axis=1), np.array([e.solved for e in records])
        true = np.array([e.leader_values.sum() if e.has_reply else np.inf for e in records])
        low, high = np.sort([guessed, true], axis=0)[..., None]
        others = np.r_[true, candidates.best]
        harmful = ((low < others) & (others < high)).mean(axis=1) > self.tolerance
        near = solved & (errors <= max(_NEAR * trust, errors[solved].min(initial=np.inf)))
        if (harmful & solved & (errors <= trust)).any():
            candidates.memory["trust"] = trust / 2
        elif near.any() and not harmful[near].any():
            candidates.memory["trust"] = min(1.0, 2 * trust)


def _one_each(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1) if values.ndim > 1 else values
