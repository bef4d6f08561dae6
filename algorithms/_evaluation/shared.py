"""The other level's values at the points at which a simulator has run, which are free once."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from .._numerics import Array
from .._records.events import RECHECK, Evaluated
from .batches import rows_of
from .functions import OTHER, ROLES, Functions

_KEPT = 20_000  # points


class Shared:
    """A second request at one point runs the simulator again, so that noise can be seen."""

    def __init__(self, levels: Sequence[Functions]) -> None:
        self._levels, self._unread = levels, dict[tuple[str, bytes], tuple[Evaluated, int]]()
        self._probed = set[str]()

    def add(self, batch: Evaluated) -> Evaluated | None:
        """Give a batch as the other level has it, once that has had a call of its own."""
        other = self._levels[batch.level == "leader"]
        sizes = {each.role: each.width for each in other.all if each.role != OTHER}
        widths = [sizes.get(role, 0) or 0 for role in ROLES]
        is_whole = not (batch.failures or batch.unfinished or None in sizes.values())
        self._probed |= {batch.level} if batch.purpose != RECHECK else set()
        if (
            batch.other is None
            or batch.purpose == RECHECK
            or not (is_whole and other.role in self._probed)
        ):
            return None
        table = (
            batch.other
            if batch.other.shape[1] == sum(widths)
            else np.full((len(batch.points), sum(widths)), np.nan)
        )
        objectives, constraints, equalities = np.hsplit(table, np.cumsum(widths[:2]))
        values = {"objectives": objectives, "constraints": constraints, "equalities": equalities}
        twin = replace(batch, level=other.role, gradient=table[:, :0], other=None, **values)
        self._unread |= {(other.role, z.tobytes()): (twin, k) for k, z in enumerate(twin.points)}
        for key in list(islice(self._unread, max(0, len(self._unread) - _KEPT))):
            del self._unread[key]
        return twin

    def take(self, functions: Functions, points: Array) -> dict[int, Evaluated]:
        """Give the rows that are known, unless a gradient or only the constraints are wanted."""
        if functions not in self._levels:
            return {}
        found = (self._unread.pop((functions.role, z.tobytes()), None) for z in points)
        return {k: rows_of(e[0], slice(e[1], e[1] + 1)) for k, e in enumerate(found) if e}
