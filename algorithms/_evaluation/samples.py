"""Every evaluation of a run, kept for the parts that learn from them."""

from ...problems._scales import Scales
from .._numerics import Array, Values
from .._records.events import Evaluated
from .batches import joined, rows_of
from .functions import Functions

_KEPT = 20_000  # rows of a level; beyond that the older half is dropped, but for the first
_FIRST = 1000


class Samples:
    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._batches: dict[str, list[Evaluated]] = {"leader": [], "follower": []}

    def add(self, batch: Evaluated) -> None:
        own = self._batches[batch.level]
        own.append(batch)
        if len(own) > _FIRST:
            self._join(own)

    def of(self, functions: Functions) -> tuple[Array, Values]:
        """Give a level's points and its values there, with the sign that makes it minimise."""
        batch = self._join(self._batches[functions.role])
        return self._scales.searched(batch.points), functions.values(batch)

    def _join(self, own: list[Evaluated]) -> Evaluated:
        whole = joined(own)
        if len(whole.points) > _KEPT:
            ends = slice(_FIRST), slice(len(whole.points) - _KEPT // 2, None)
            whole = joined([rows_of(whole, each) for each in ends])
        own[:] = [whole]
        return whole
