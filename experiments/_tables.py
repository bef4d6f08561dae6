"""The Parquet logs: one row an evaluation, and one row a refit."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..algorithms import Evaluated, Refitted
from ..problems import Problem
from ._files import FORMAT_VERSION, plain, whole

# A part is written at whichever comes first. They bound the memory that a log takes.
_PART_VALUES = 1_000_000
_PART_BATCHES = 20_000

_REFIT_SCHEMA = pa.schema(
    {
        "refit": pa.int64(),
        "evaluations": pa.int64(),
        "mapping": pa.string(),
        "model": pa.string(),
        "size": pa.int64(),
        "parameters": pa.string(),
        "validation_error": pa.float64(),
        "holdout_size": pa.int64(),
        "holdout_error": pa.float64(),
        "coverage": pa.float64(),
        "seconds": pa.float64(),
        "fallback": pa.string(),
    }
)


def point_columns(problem: Problem) -> list[str]:
    """Name x0 and y0 so, and a variable `price` x.price, which no other column can be called."""
    levels = (("x", problem.x_names), ("y", problem.y_names))
    return [
        name if name == f"{letter}{index}" else f"{letter}.{name}"
        for letter, names in levels
        for index, name in enumerate(names)
    ]


def _write_part(
    folder: Path, first: int, table: pa.Table, repeating: Sequence[str], **metadata: Any
) -> None:
    """Write a closed file, since an open one is unreadable after a crash."""
    stamps = {"format_version": FORMAT_VERSION, **metadata}
    table = table.replace_schema_metadata({k: json.dumps(v) for k, v in stamps.items()})
    with whole(folder / f"part-{first:012d}.parquet") as draft:
        pq.write_table(table, draft, use_dictionary=list(repeating), write_statistics=False)  # pyright: ignore[reportArgumentType]


class EvaluationLog:
    """Holds batches as they came, so that logging one costs a list append."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        self._folder, self._columns = folder / "evaluations", point_columns(problem)
        # A dictionary and run lengths store an x once for all the rows of a follower solve.
        self._repeating = ["level", "purpose", *self._columns[: problem.leader.size]]
        self._batches: list[Evaluated] = []
        self._values = 0
        self._widths = {"leader": (0, 0), "follower": (0, 0)}

    def add(self, batch: Evaluated) -> bool:
        """Keep a batch, and tell whether a part is due."""
        self._batches.append(batch)
        self._values += batch.points.size + batch.constraints.size + batch.equalities.size
        return self._values >= _PART_VALUES or len(self._batches) >= _PART_BATCHES

    def flush(self) -> None:
        if self._batches:
            table = self._table(self._batches)
            first = self._batches[0].first
            _write_part(self._folder, first, table, self._repeating, widths=self._widths)
            self._batches, self._values = [], 0

    def _table(self, batches: list[Evaluated]) -> pa.Table:
        sizes = np.array([len(batch.points) for batch in batches])
        points = np.concatenate([batch.points for batch in batches])
        columns: dict[str, Any] = {
            "evaluation": batches[0].first + np.arange(len(points)),
            "level": _labels([batch.level for batch in batches], sizes),
            "purpose": _labels([batch.purpose for batch in batches], sizes),
            **dict(zip(self._columns, np.ascontiguousarray(points.T), strict=True)),
            "objective": np.concatenate([batch.objective for batch in batches]),
        }
        for batch in {batch.level: batch for batch in batches}.values():
            self._widths[batch.level] = batch.constraints.shape[1], batch.equalities.shape[1]
        constraints, equalities = np.max(list(self._widths.values()), axis=0)
        columns |= _padded("constraint", [each.constraints for each in batches], sizes, constraints)
        columns |= _padded("equality", [each.equalities for each in batches], sizes, equalities)
        return pa.table(columns)


def _labels(labels: list[str], sizes: np.ndarray) -> pa.Array:
    return pa.array(labels, pa.string()).take(np.repeat(np.arange(len(labels)), sizes))


def _padded(name: str, blocks: list[np.ndarray], sizes: np.ndarray, width: int) -> dict[str, Any]:
    """Make one column a value, null in the rows of a level that has fewer."""
    if not width:
        return {}
    widths = np.array([block.shape[1] for block in blocks])
    table, row_widths = np.zeros((sizes.sum(), max(width, widths.max()))), np.repeat(widths, sizes)
    present = np.arange(table.shape[1]) < row_widths[:, None]
    table[present] = np.concatenate([block.ravel() for block in blocks])
    return {f"{name}{j}": pa.array(table[:, j], mask=~present[:, j]) for j in range(width)}


class RefitLog:
    def __init__(self, folder: Path, model: str) -> None:
        self._folder, self._model = folder / "refits", model
        self._rows: list[Mapping[str, Any]] = []
        self.count = 0

    def add(self, refit: Refitted) -> None:
        self._rows.append(
            {name: getattr(refit, name, None) for name in _REFIT_SCHEMA.names}
            | {
                "refit": self.count,
                "model": self._model,
                "size": len(refit.points),
                "parameters": json.dumps(plain(refit.model.parameters)),
                "fallback": refit.model.fallback,
            }
        )
        self.count += 1

    def flush(self) -> None:
        if self._rows:
            table = pa.Table.from_pylist(self._rows, _REFIT_SCHEMA)
            _write_part(self._folder, self._rows[0]["refit"], table, [])
            self._rows = []
