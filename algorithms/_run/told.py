"""What an `Optimizer` has been told, kept as a log from which its search can be made again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...conf._checks import InputError, InputTypeError, unknown
from .._evaluation.returns import UserFunction
from .._numerics import Array
from .._records.events import Evaluated, Role
from .._records.failures import Failure

NAMES = ("objective", "constraints", "equalities")

Row = dict[str, list[float]] | None  # None if the evaluation failed
Widths = dict[str, int | None]  # of each function; None until it has given finite values


@dataclass(frozen=True)
class Request:
    """Asks for the functions of a `level`, "leader" or "follower", at one point."""

    level: Role
    x: Array
    y: Array


@dataclass(frozen=True)
class Batch:
    """Some points, x and then y, and once they are told, their `rows`."""

    level: Role
    purpose: str
    points: list[list[float]]
    rows: list[Row] = field(default_factory=list)


class Told:
    """The values are trusted, since to check one would cost an evaluation."""

    def __init__(self, batches: Sequence[Batch] = ()) -> None:
        self.batches: list[Batch] = []
        self.widths: dict[Role, Widths] = {"leader": {}, "follower": {}}
        self.add(batches, [row for batch in batches for row in batch.rows])

    def add(self, asked: Sequence[Batch], values: Any) -> None:
        """Keep the values of some batches. If any is wrong, none is kept."""
        count = sum(len(each.points) for each in asked)
        if isinstance(values, Mapping | str) or not hasattr(values, "__len__"):
            raise InputTypeError(f"tell takes a list with one value a request, not {values!r:.80}.")
        if len(values) != count:
            raise InputError(
                f"There are {len(values)} values for {count} requests. Tell one for each, in their "
                "order, with None for an evaluation that failed."
            )
        widths: dict[Role, Widths] = {level: dict(own) for level, own in self.widths.items()}
        given, told = iter(values), []
        for batch in asked:
            rows = [_read(batch.level, next(given), widths[batch.level]) for _ in batch.points]
            told.append(Batch(batch.level, batch.purpose, batch.points, rows))
        self.batches, self.widths = self.batches + told, widths

    @property
    def functions(self) -> dict[Role, set[str]]:
        """The functions that each level has shown to have, besides its objective."""
        return {level: own.keys() - {"objective"} for level, own in self.widths.items()}

    def log(self) -> "_Log":
        sizes = np.cumsum([0, *(len(each.points) for each in self.batches)]).tolist()
        return _Log(list(map(self.evaluated, self.batches, sizes)), sizes[-1])

    def evaluated(self, batch: Batch, first: int = 0) -> Evaluated:
        widths, count = self.widths[batch.level], len(batch.points)
        tables = []
        for name in NAMES:
            width = widths.get(name, None if name == "objective" else 0)
            tables.append(table := np.full((count, 1 if width is None else width), np.nan))
            for k, row in enumerate(batch.rows):
                table[k] = (row or {}).get(name, np.nan)
        objectives, constraints, equalities = tables
        failures = tuple(Failure.ERROR.value * (row is None) for row in batch.rows)
        return Evaluated(
            *(batch.level, batch.purpose, first, np.array(batch.points)),
            *(objectives, constraints, equalities, np.empty((count, 0))),
            unfinished=0,
            failures=failures if any(failures) else (),
        )


@dataclass
class _Log:
    batches: list[Evaluated]
    count: int
    parts: int = 1
    leader_only: bool = False
    trusted: bool = True

    def part(self, index: int) -> list[Evaluated]:
        return self.batches


def _read(level: Role, value: Any, widths: Widths) -> Row:
    """Read one request's values. The first that are finite fix which functions a level has."""
    if value is None or isinstance(value, Exception):
        return None
    if (
        isinstance(value, tuple | list | np.ndarray)
        and len(np.atleast_1d(np.array(value, object))) > 1
    ):
        raise InputError(
            f"The {level}'s value {value!r:.80} has several parts. Name them in a dict of "
            "'objective', 'constraints' and 'equalities'. Several objectives go under the first."
        )
    given = dict(value) if isinstance(value, Mapping) else {"objective": value}
    for name in given.keys() - set(NAMES):
        raise unknown("key", name, NAMES)
    if "objective" not in given:
        raise InputError(f"A value for the {level} has no 'objective': {value!r:.80}.")
    row, fixed = {}, widths.get("objective") is not None
    for name in (each for each in NAMES if each == "objective" or given.get(each) is not None):
        reader = UserFunction(np.add, level, name, widths.get(name, 0 if fixed else None))
        numbers = np.atleast_1d(reader.read_point(given[name]))
        if len(numbers) and (reader.width != 0 or name == "objective"):
            row[name] = numbers.tolist()
            widths[name] = reader.width if np.isfinite(numbers).any() else widths.get(name)
    if np.isfinite(row["objective"]).all() and (missing := widths.keys() - row.keys()):
        raise InputError(
            f"The {level} had {missing.pop()} before, and this value has none: {value!r:.80}. "
            "Tell the same keys each time."
        )
    return row
