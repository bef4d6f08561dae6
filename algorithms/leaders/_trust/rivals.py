"""Steps onto the follower's other branches, which may win only where no sample has been."""

import numpy as np

from ..._interface import Record
from .model import Model
from .oracle import FunctionOracle

_MISSED = 1e-7  # of the box: a branch whose cuts are broken by more wins only if they curve


def try_rivals(oracle: FunctionOracle, best: Record, gain: float) -> Record:
    """Minimise each rival's model where it beats all others (Conitzer & Sandholm 2006).

    Solve wherever that promises a `gain`, and give the first point that is better.
    """
    if not (oracle.n and oracle.branched and (iterate := oracle.with_rivals(best))):
        return best
    hopes, remote = [], []
    for rival in oracle.on_rivals(iterate):
        if not (found := oracle.expansions(rival, afresh=False)):
            continue
        u = oracle.unit(best.x, rival.reply.z)
        model, cuts = Model(*found, u, oracle.n, None), oracle.cuts(rival, u, len(rival.others))
        step = model.step(1.0, rival.row, model.follower.values, cuts)
        if step and np.abs(step.d[: oracle.n]).max() > _MISSED:
            hope = rival.row[0] - step.gain, *oracle.point(u + step.d)
            (hopes if step.left < _MISSED else remote).append(hope)
    hopes, remote = (sorted(each, key=lambda hope: hope[0]) for each in (hopes, remote))
    for value, x, y in hopes + remote[:1]:
        trial = oracle.visit(x, y) if oracle.would_lead(value + gain) else None
        if trial and trial.record.rank < best.rank:
            return trial.record
    return best
