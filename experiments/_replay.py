"""A run's log of evaluations, read back in order to answer for the user's functions."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..algorithms._replay import Tables
from ._store import StoreError
from ._tables import BLOCKS, Logged, read_part


class DivergedError(StoreError):
    """A replayed run asked for another point than its log has."""


@dataclass(frozen=True)
class _Part:
    numbers: np.ndarray
    levels: list[str]
    points: np.ndarray
    values: dict[str, tuple[np.ndarray, np.ndarray]]  # each role's table, and each row's width

    @classmethod
    def read(cls, path: Path) -> "_Part":
        table = read_part(path)
        names = table.column_names
        points = _matrix(table, names[3 : names.index("objective")])[0]
        values = {
            role.replace("objectives", "objective"): _matrix(
                table, [name for name in names if name.startswith(start)]
            )
            for role, start in BLOCKS.items()
        }
        return cls(table["evaluation"].to_numpy(), table["level"].to_pylist(), points, values)


def _matrix(table: pa.Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    matrix, widths = np.empty((len(table), len(names))), np.zeros(len(table), dtype=int)
    for index, name in enumerate(names):
        matrix[:, index] = table[name].to_numpy()
        widths += table[name].is_valid().to_numpy()
    return matrix, widths


class LogReplay:
    """Holds one part in memory at a time."""

    def __init__(self, folder: Path, *, leader_only: bool) -> None:
        self._leader_only = leader_only
        self._logged = Logged.in_folder(folder / "evaluations")
        self._parts: Iterator[_Part] = map(_Part.read, self._logged.parts)
        self._part: _Part | None = None
        self._row = self._taken = 0

    def take(self, level: str, points: np.ndarray) -> Tables | None:
        if (self._leader_only and level != "leader") or (part := self._current()) is None:
            return None
        rows = slice(self._row, self._row + len(points))
        if part.levels[rows.start] != level or not np.array_equal(
            part.points[rows], points, equal_nan=True
        ):
            raise DivergedError(
                f"The run no longer follows its log at evaluation {self._taken:,}, so it cannot be "
                "resumed here. Its log is untouched. Resume it with the versions and on the kind "
                "of machine that its tags name, or start it afresh with `phipsi rerun`."
            )
        self._row, self._taken = rows.stop, part.numbers[rows.stop - 1] + 1
        return {
            role: table[rows, : widths[rows.start]] for role, (table, widths) in part.values.items()
        }

    def next_point(self) -> np.ndarray | None:
        part = None if self._leader_only else self._current()
        return part and part.points[self._row]

    def _current(self) -> _Part | None:
        """Give the part that has the next row, unless the log has ended."""
        if self._taken >= self._logged.count:
            return None
        if self._part is None or self._row == len(self._part.levels):
            self._part, self._row = next(self._parts), 0
        if self._part.numbers[self._row] >= self._logged.count:  # a call that was cut short
            self._taken = self._logged.count
            return None
        return self._part
