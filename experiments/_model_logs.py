"""The Parquet logs of a run's models: one row a refit, and one row a guess."""

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pyarrow as pa

from ..algorithms import Guessed, Refitted
from ..algorithms._records.events import Fate
from ..conf._compose import EXPENSIVE, Config
from ..problems import Problem
from ._files import plain
from ._tables import Logged, read_part, variable_columns, write_part

E = TypeVar("E")

_REFIT_SCHEMA = pa.schema(
    {
        "refit": pa.int64(),
        "evaluations": pa.int64(),
        "mapping": pa.string(),
        "model": pa.string(),
        "size": pa.int64(),
        "spread": pa.float64(),
        "parameters": pa.string(),
        "validation_error": pa.float64(),
        "holdout_size": pa.int64(),
        "holdout_error": pa.float64(),
        "coverage": pa.float64(),
        "seconds": pa.float64(),
        "fallback": pa.string(),
    }
)


class _EventLog(ABC, Generic[E]):
    """Numbered rows. In a resumed run, those that are on disk stay as they were first written."""

    name: ClassVar[str]

    def __init__(self, folder: Path) -> None:
        logged = Logged.in_folder(folder / self.name)
        self._logged, self._spent = logged.count, -1
        if logged.parts:
            self._spent = read_part(logged.parts[-1])["evaluations"][-1].as_py()
        self._waiting: list[tuple[int, E]] = []  # each with the number of its first row
        self.count = 0

    def flush(self, folder: Path) -> None:
        if waiting := self._waiting[:]:
            write_part(folder / self.name, waiting[0][0], self._table(waiting))
            del self._waiting[: len(waiting)]

    def _keep(self, item: E, spent: int, rows: int) -> None:
        if spent > self._spent:  # as after diverging from the log
            self.count = max(self.count, self._logged)
        if self.count >= self._logged:
            self._waiting.append((self.count, item))
        self.count += rows

    @abstractmethod
    def _table(self, waiting: list[tuple[int, E]]) -> pa.Table: ...


class RefitLog(_EventLog[dict[str, Any]]):
    name = "refits"

    def __init__(self, folder: Path, config: Config) -> None:
        super().__init__(folder)
        self._model = config["choices"]["surrogate"]
        own = config.get(EXPENSIVE, {}).get("surrogate", {}).get("_target_", "")
        self._emulating = own.rpartition(".")[2].lower() or self._model

    @np.errstate(all="ignore")
    def add(self, refit: Refitted) -> None:
        usual = self._model if refit.mapping in ("phi", "psi") else self._emulating
        row = {name: getattr(refit, name, None) for name in _REFIT_SCHEMA.names} | {
            "model": refit.surrogate or usual,
            "size": len(refit.points),
            "spread": float(np.sqrt(refit.values.var(axis=0).mean())),
            "parameters": json.dumps(plain(refit.model.parameters)),
            "fallback": refit.model.fallback,
        }
        self._keep(row, refit.evaluations, 1)

    def _table(self, waiting: list[tuple[int, dict[str, Any]]]) -> pa.Table:
        return pa.Table.from_pylist([row | {"refit": k} for k, row in waiting], _REFIT_SCHEMA)


class GuessLog(_EventLog[Guessed]):
    name = "guesses"

    def __init__(self, folder: Path, problem: Problem) -> None:
        super().__init__(folder)
        self._problem = problem

    def add(self, batch: Guessed) -> None:
        self._keep(batch, batch.evaluations, len(batch.points))

    def _table(self, waiting: list[tuple[int, Guessed]]) -> pa.Table:
        batches = [each for _, each in waiting]
        sizes = [len(each.points) for each in batches]

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(each, name) for each in batches])

        columns = {"guess": np.concatenate([k + np.arange(len(e.points)) for k, e in waiting])}
        for name in ("evaluations", "iteration"):
            columns[name] = np.repeat([getattr(each, name) for each in batches], sizes)
        columns |= variable_columns(self._problem, joined("points"))
        fates = joined("fate")
        columns |= {"band": joined("band"), "accepted": fates != Fate.REJECTED, "fate": fates}
        names = ("error", "guessed_value", "leader_value", "passed")
        return pa.table(columns | {name: joined(name) for name in names})
