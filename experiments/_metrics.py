"""What of a run goes into MLflow's own tables: its params, and its metrics."""

import json
import math
import re
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..algorithms import Front, Improved, Noted, Refitted, Result
from ..conf._compose import Config
from ..conf._secrets import as_written
from ..problems import Problem
from ._files import file_name
from ._indicators import c_metric, hypervolume, igd, igd_plus, s_metric
from ._store import Row

_THINNING = 1.02  # a curve gains a point each time the evaluations grow by this factor
_MOST_NOTES = 50  # names that get a curve; the result's tallies have them all
_LONGEST_PARAM = 6000  # MLflow's limit; config.yaml has the whole value


def params(config: Config) -> dict[str, str]:
    """Flatten a config to dotted keys, with the name chosen in each group under the group's own."""

    def flattened(prefix: str, node: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
        for name, value in node.items():
            key = prefix + re.sub(r"[^\w-]", "_", name)
            if isinstance(value, Mapping):
                yield from flattened(f"{key}.", value)
            else:
                yield key, (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_PARAM]

    settings = {name: node for name, node in as_written(config).items() if name != "choices"}
    return dict(flattened("", settings)) | dict(flattened("", config["choices"]))


def front_figures(problem: Problem, front: Front) -> dict[str, float]:
    """Measure a front against the best known one. Without that, its own range is the scale."""
    values, sense = front.leader_values, problem.leader.sense
    figures = {"size": len(values), "s_metric": s_metric(values)}
    if (best := problem.best_front) and best.leader_values.shape[1] == values.shape[1]:
        return figures | {
            "hypervolume": hypervolume(values, best.leader_values, sense=sense),
            "igd_plus": igd_plus(values, best.leader_values, sense=sense),
            "igd": igd(values, best.leader_values),
            "c_metric": c_metric(best.leader_values, values, sense=sense),
        }
    return figures | {
        "hypervolume": hypervolume(values, values, sense=sense) if len(values) else 0.0
    }


@dataclass
class _Notes:
    """The values of one name that are in no point yet, and the evaluations at the `last`."""

    key: str
    values: list[float] = field(default_factory=list)
    last: int = 0
    due: float = 0.0


class Metrics:
    """Adds to `rows` the points that are not `stored` yet. A step is a number of evaluations."""

    def __init__(self, problem: Problem, rows: list[Row], stored: set[tuple[str, int]]) -> None:
        self._rows, self._stored = rows, stored
        self._problem, self._optimum = problem, problem.optimum
        self._next = 0.0
        self._skipped: Improved | None = None
        self._notes: dict[str, _Notes] = {}

    def improved(self, point: Improved) -> None:
        self._skipped = point
        if point.evaluations >= self._next:
            self._next = _THINNING * point.evaluations
            self._add_skipped()

    def refitted(self, refit: Refitted) -> None:
        names = ("validation_error", "holdout_error", "coverage", "seconds")
        values = {"size": len(refit.points)} | {name: getattr(refit, name) for name in names}
        self._add(refit.evaluations, values, f"refit/{refit.mapping}/")

    def noted(self, note: Noted) -> None:
        """A point is the mean of the values since the last one, so that none is lost."""
        if note.name not in self._notes and len(self._notes) < _MOST_NOTES:
            self._notes[note.name] = _Notes(f"notes/{file_name(str(note.name))}")
        if own := self._notes.get(note.name):
            if own.values and own.last < note.evaluations and own.due <= own.last:
                self._add_notes(own)
            own.values.append(note.value)
            own.last = note.evaluations

    def _add_notes(self, notes: _Notes) -> None:
        self._add(notes.last, {notes.key: sum(notes.values) / len(notes.values)})
        notes.values, notes.due = [], _THINNING * notes.last

    def finished(self, result: Result, refits: int) -> None:
        self._add_skipped()
        for each in self._notes.values():
            self._add_notes(each)
        self._stored = set()  # the final figures replace those of an attempt that was resumed
        counts = result.evaluations
        names = ("leader_value", "follower_value", "success", "violation", "follower_gap")
        values = {name: getattr(result, name) for name in (*names, "seconds")}
        values |= {"error": self._error(result.leader_value), "refits": refits}
        values["overturned"] = bool(result.raw and result.raw.overturned)
        values |= {
            e: getattr(result, e) for e in ("leader_error", "follower_error") if result.precision
        }
        self._add(
            counts.total, values | {e: getattr(result, e) for e in ("gap_bound", "leader_bound")}
        )
        self._add(counts.total, vars(counts) | {"total": counts.total}, "evaluations/")
        self._add(counts.total, result.failures, "failures/")
        if result.departed is not None:
            self._add(counts.total, {"departed": result.departed})
        if result.front is not None:
            self._add(counts.total, front_figures(self._problem, result.front), "front/")
            false = {name: getattr(result.front, name) for name in ("overturned", "flattered")}
            self._add(counts.total, false, "front/")

    def _add_skipped(self) -> None:
        if (point := self._skipped) is not None:
            values = {"violation": point.violation}
            if point.feasible:
                values |= {"leader_value": point.leader_value}
                values |= {"error": self._error(point.leader_value)}
            self._add(point.evaluations, values, "best/")
        self._skipped = None

    def _error(self, value: float) -> float:
        return abs(value - self._optimum.leader_value) if self._optimum else math.nan

    def _add(self, step: int, values: Mapping[str, float], prefix: str = "") -> None:
        """Leave out what is not finite, which MLflow would store as the largest float."""
        now = int(1000 * time.time())
        self._rows += [
            (prefix + name, float(value), now, step)
            for name, value in values.items()
            if math.isfinite(value) and (prefix + name, step) not in self._stored
        ]
