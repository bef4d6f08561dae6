"""A run's log of evaluations, read back as the batches that a resumed run answers from."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..algorithms import Evaluated
from ..problems import Problem
from ..problems._scales import Scales
from ._tables import BLOCKS, FAILURE, PLAYER, Logged, read_part


class StoredLog:
    """The finished rows that were on disk when it was made. A part is read when it is asked for."""

    trusted = False

    def __init__(self, folder: Path, problem: Problem, *, leader_only: bool) -> None:
        self._categories = Scales.of(problem.leader, *problem.followers).categories
        self._logged, self.leader_only = Logged.in_folder(folder / "evaluations"), leader_only
        self.count, self.parts = self._logged.count, len(self._logged.parts)

    def part(self, index: int) -> list[Evaluated]:
        table = self._logged.finished(read_part(self._logged.parts[index]))
        names, numbers = table.column_names, table["evaluation"].to_numpy()
        variables = names[3 : names.index("objective")]
        for name, labels in zip(variables, self._categories, strict=False):
            if labels or pa.types.is_string(table[name].type):
                positions = pc.index_in(table[name], pa.array(labels or (), table[name].type))  # pyright: ignore[reportAttributeAccessIssue]
                table = table.set_column(names.index(name), name, positions.cast(pa.float64()))
        points = _matrix(table, variables)[0]
        blocks = [
            _matrix(table, [name for name in names if name.startswith(start)])
            for start in BLOCKS.values()
        ]
        levels, purposes = (table[name].to_pylist() for name in ("level", "purpose"))
        failures = [""] * len(table)
        if FAILURE in names:
            failures = pc.fill_null(table[FAILURE], "").to_pylist()
        players = [-1] * len(table)
        if PLAYER in names:
            players = pc.fill_null(table[PLAYER], -1).to_pylist()
        # A batch has one level, purpose and set of widths, and rows that follow each other.
        kinds = [
            levels,
            purposes,
            players,
            numbers - np.arange(len(table)),
            *(each[1] for each in blocks),
        ]
        changes = np.any([each[1:] != each[:-1] for each in map(np.asarray, kinds)], axis=0)
        return [
            Evaluated(
                levels[a],
                purposes[a],
                int(numbers[a]),
                points[a:b],
                *(values[a:b, : widths[a]] for values, widths in blocks[:4]),  # pyright: ignore[reportArgumentType]
                unfinished=0,  # pyright: ignore[reportCallIssue]
                failures=tuple(failures[a:b]) if any(failures[a:b]) else (),
                multipliers=blocks[4][0][a:b, : blocks[4][1][a]],
                other=blocks[5][0][a:b, : blocks[5][1][a]] if blocks[5][1][a] else None,
                player=None if players[a] < 0 else players[a],
            )
            for a, b in pairwise([0, *(np.flatnonzero(changes) + 1).tolist(), len(table)])
            if b > a
        ]


def _matrix(table: pa.Table, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Give some columns side by side, and how many of them each row has."""
    matrix, widths = np.empty((len(table), len(names))), np.zeros(len(table), dtype=int)
    for index, name in enumerate(names):
        matrix[:, index] = table[name].to_numpy()
        widths += table[name].is_valid().to_numpy()
    return matrix, widths
