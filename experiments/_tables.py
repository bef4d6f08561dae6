"""The parts of a Parquet log, and the log that has one row an evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..algorithms import Evaluated
from ..algorithms._records.events import RECHECK, point_columns
from ..conf._whole import whole
from ..problems import Problem
from ..problems._scales import Scales
from ._files import FORMAT_VERSION, check_version

# A part is written at whichever comes first. They bound the memory that a log takes.
_PART_VALUES = 1_000_000
_PART_BATCHES = 20_000

# The columns of values: each one's name, by the field of `Evaluated` that fills them.
BLOCKS = {
    "objectives": "objective",
    "constraints": "constraint",
    "equalities": "equality",
    "gradient": "gradient",
    "multipliers": "multiplier",
    "other": "other",
}

DATA = "data"  # the folder of the earlier evaluations that a run was given
FAILURE = "failure"  # the column that says why a call gave no answer
SOLVES = "follower_solves"  # the column of those begun so far, which a log of 0.1.0 lacks
PLAYER = "player"  # the column that numbers the follower, in a game


def write_part(
    folder: Path, name: int, table: pa.Table, repeating: Sequence[str] = (), unfinished: int = 0
) -> int:
    """Write a closed file, since an open one is unreadable after a crash. Give its size.

    The first column numbers the rows. The names of the parts keep them in that order.
    """
    numbers = table.column(0)
    stamps = {"format_version": FORMAT_VERSION, "unfinished": unfinished}
    stamps["end"] = numbers[-1].as_py() + 1
    rising = {table.column_names[0], SOLVES} & set(table.column_names)
    with whole(folder / f"part-{name:012d}.parquet") as draft:
        pq.write_table(
            table.replace_schema_metadata({key: str(value) for key, value in stamps.items()}),
            draft,
            use_dictionary=list(repeating),  # pyright: ignore[reportArgumentType]
            column_encoding=dict.fromkeys(rising, "DELTA_BINARY_PACKED"),
            write_statistics=False,
        )
        return draft.stat().st_size


def read_part(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        check_version(path, int(file.schema_arrow.metadata[b"format_version"]))
        return file.read(use_threads=False)


def read_table(folder: Path) -> pa.Table | None:
    """Read all the parts of a log, if it has any."""
    parts = [read_part(path) for path in sorted(folder.glob("part-*.parquet"))]
    return pa.concat_tables(parts, promote_options="default") if parts else None


def first_difference(first: Path, second: Path) -> int | None:
    """Give the first evaluation at which two runs' logs differ, but for a resumed run's checks."""

    def digests(folder: Path) -> np.ndarray:
        from pandas.util import hash_pandas_object

        frames = (read_part(path).to_pandas() for path in Logged.in_folder(folder).parts)
        kept = (
            frame[frame.purpose != RECHECK].drop(
                columns=["evaluation", FAILURE, SOLVES], errors="ignore"
            )
            for frame in frames
        )
        hashed = [hash_pandas_object(frame, index=False).to_numpy() for frame in kept]  # pyright: ignore
        return np.concatenate(hashed or [[]])

    one, other = digests(first / "evaluations"), digests(second / "evaluations")
    shared = min(len(one), len(other))
    unequal = np.flatnonzero(one[:shared] != other[:shared])
    return int(unequal[0]) if len(unequal) else None if len(one) == len(other) else shared


@dataclass(frozen=True)
class Logged:
    """The parts on disk, whose finished rows are numbered below `count`."""

    parts: list[Path]
    count: int = 0

    @classmethod
    def in_folder(cls, folder: Path) -> "Logged":
        parts = sorted(folder.glob("part-*.parquet"))
        for path in reversed(parts):
            with pq.ParquetFile(path) as file:
                first, stamps = file.schema_arrow.names[0], file.schema_arrow.metadata
                numbers = file.read([first], use_threads=False)[first]
            if finished := len(numbers) - int(stamps[b"unfinished"]):
                return cls(parts, numbers[finished - 1].as_py() + 1)
        return cls(parts)

    def finished(self, part: pa.Table) -> pa.Table:
        return part.slice(0, int(np.searchsorted(part.column(0).to_numpy(), self.count)))


class EvaluationLog:
    """Holds batches as they came, so that logging one costs a list append.

    One thread may add while another flushes. In a resumed run, the rows that are on disk are
    passed over. The last part may end in a call that was cut short, so the next rows rewrite it.
    """

    def __init__(self, folder: Path, problem: Problem, *, leader_only: bool) -> None:
        self._leader_only, self._problem = leader_only, problem
        self.rows = self.size = 0  # written by this attempt
        self._logged = logged = Logged.in_folder(folder / "evaluations")
        # A dictionary and run lengths store an x once for all the rows of a follower solve.
        self._repeating = [
            "level",
            "purpose",
            FAILURE,
            *point_columns(problem)[: problem.leader.size],
        ]
        self._batches: list[Evaluated] = []
        self._values = self._count = self._end = 0
        self._tail = logged.finished(read_part(logged.parts[-1])) if logged.parts else None
        self._name = int(logged.parts[-1].stem.removeprefix("part-")) if logged.parts else -1
        names = self._tail.column_names if self._tail is not None else []
        self._widths = {k: sum(e.startswith(start) for e in names) for k, start in BLOCKS.items()}

    @property
    def has_caught_up(self) -> bool:
        return self._end >= self._logged.count

    def add(self, batch: Evaluated) -> bool:
        """Keep a batch, and tell whether a part is due."""
        self._end = batch.first + len(batch.points)
        if batch.first < self._logged.count or (self._leader_only and batch.level != "leader"):
            return False
        self._batches.append(batch)
        self._values += batch.points.size + sum(_block(batch, name).size for name in BLOCKS)
        self._count += 1
        if due := self._values >= _PART_VALUES or self._count >= _PART_BATCHES:
            self._values = self._count = 0
        return due

    def flush(self, folder: Path, *, final: bool = False) -> None:
        if not (batches := self._batches[:]):
            return
        # Readers take their columns from the first part, so it waits for both levels' probes.
        last = batches[-1]
        if final or last.level != "leader" or last.purpose not in ("probe", RECHECK):
            table = new = self.table(batches)
            name = max(batches[0].first, self._name + 1)
            if self._tail is not None:
                table = pa.concat_tables([self._tail, new], promote_options="default")
                table, name = table.select(new.column_names), self._name
            self.size += write_part(
                folder / "evaluations", name, table, self._repeating, last.unfinished
            )
            self.rows, self._tail, self._name = self.rows + len(new), None, name
            del self._batches[: len(batches)]

    def table(self, batches: list[Evaluated]) -> pa.Table:
        sizes = np.array([len(batch.points) for batch in batches])
        points = np.concatenate([batch.points for batch in batches])
        skipped = [batch.first for batch in batches] - (sizes.cumsum() - sizes)
        columns: dict[str, Any] = {
            "evaluation": np.repeat(skipped, sizes) + np.arange(len(points)),
            "level": _labels([batch.level for batch in batches], sizes),
            "purpose": _labels([batch.purpose for batch in batches], sizes),
        }
        columns |= variable_columns(self._problem, points)
        for name, start in BLOCKS.items():
            blocks = [_block(batch, name) for batch in batches]
            self._widths[name] = max(self._widths[name], *(block.shape[1] for block in blocks))
            columns |= _padded(start, blocks, sizes, self._widths[name])
        if self._problem.coupled:
            players = pa.array([batch.player for batch in batches], pa.int32())
            columns[PLAYER] = players.take(np.repeat(np.arange(len(batches)), sizes))
        columns[FAILURE] = pa.repeat("", len(points))
        if any(batch.failures for batch in batches):
            each = [e for b in batches for e in b.failures or [""] * len(b.points)]
            columns[FAILURE] = pa.array(each, pa.string())
        if batches[0].follower_solves is not None:
            columns[SOLVES] = np.repeat([batch.follower_solves or 0 for batch in batches], sizes)
        return pa.table(columns).rename_columns({"objective0": "objective"})


def write_data(folder: Path, problem: Problem, data: Sequence[Evaluated]) -> None:
    starts = np.cumsum([0, *(len(each.points) for each in data)]).tolist()
    batches = [replace(each, first=first) for each, first in zip(data, starts, strict=False)]
    write_part(folder, 0, EvaluationLog(folder, problem, leader_only=False).table(batches))


def _block(batch: Evaluated, name: str) -> np.ndarray:
    return batch.points[:, :0] if (found := getattr(batch, name)) is None else found


def _labels(labels: list[str], sizes: np.ndarray) -> pa.Array:
    return pa.array(labels, pa.string()).take(np.repeat(np.arange(len(labels)), sizes))


def variable_columns(problem: Problem, points: np.ndarray) -> dict[str, Any]:
    categories = Scales.of(problem.leader, *problem.followers).categories
    each = zip(point_columns(problem), categories, np.ascontiguousarray(points.T), strict=True)
    return {name: _labelled(column, labels) if labels else column for name, labels, column in each}


def _labelled(positions: np.ndarray, labels: Sequence[Any]) -> pa.Array:
    known = pa.array(np.nan_to_num(positions).astype(int), mask=np.isnan(positions))
    return pa.array(labels).take(known)


def _padded(name: str, blocks: list[np.ndarray], sizes: np.ndarray, width: int) -> dict[str, Any]:
    """Make one column a value, null in the rows of a level that has fewer."""
    widths = np.array([block.shape[1] for block in blocks])
    if (widths == width).all():
        return {f"{name}{j}": column for j, column in enumerate(np.concatenate(blocks).T)}
    table, row_widths = np.zeros((sizes.sum(), width)), np.repeat(widths, sizes)
    present = np.arange(table.shape[1]) < row_widths[:, None]
    table[present] = np.concatenate([block.ravel() for block in blocks])
    return {f"{name}{j}": pa.array(table[:, j], mask=~present[:, j]) for j in range(width)}
