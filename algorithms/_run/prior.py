"""What the user has before a run: points to try first, and earlier evaluations."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...conf._checks import InputError, InputTypeError
from ...problems import Problem
from ...problems._scales import Scales, positions_of
from .._evaluation.functions import Functions
from .._interface.state import RunState
from .._numerics import Array, Box
from .._records.archive import Outcome
from .._records.events import Evaluated, point_columns
from .spot_check import check_data, check_reply
from .spreadsheet import read_table

_SEEDS = 200  # of the data's replies, the best first
_PURPOSE = "assessment"  # under which a log has the leader's values at a reply


@dataclass(frozen=True)
class Prior:
    """`x0` has one x a row, as searched. `data` has a batch for each level and purpose in it."""

    x0: Array
    data: tuple[Evaluated, ...] = ()

    def feed(self, run: RunState, *, learns: bool) -> str:
        """Give the data to models that learn from it, or else its replies to the archive."""
        evaluator = run.evaluator
        data = [_fitted(evaluator.levels[each.level == "follower"], each) for each in self.data]
        check_data(evaluator, data)
        for batch in data * learns:
            evaluator.samples.add(batch)
        plain = (
            len(evaluator.followers) == 1
            and run.concept.minimises_f
            and not evaluator.takes_multipliers
        )
        if learns or not data or (plain and _archive(run, data)):
            return ""
        return (
            "The data had no effect, since this algorithm learns only from solved replies, and "
            "found none in it."
        )


def read_x0(problem: Problem, x0: Any, name: str = "x0") -> Array:
    """Give the rows as numbers."""
    scales = Scales.of(problem.leader)
    box = Box(scales.bounds, scales.integer)
    if x0 is None:
        return np.empty((0, box.size))
    rows = box.rows(name, scales.coded(name, x0))
    if (wrong := (box.clip(rows.copy()) != rows) | np.isinf(scales.searched(rows))).any():
        row, k = np.argwhere(wrong)[0]
        kind = "a whole number " if box.integer[k] else ""
        raise InputError(
            f"{name} has {rows[row, k]} for {problem.x_names[k]}, which must be {kind}from "
            f"{box.low[k]:g} to {box.high[k]:g}. Mend it, or change the leader's bounds."
        )
    return rows.copy()


def read_data(problem: Problem, data: Any) -> tuple[Evaluated, ...]:
    """Read a table in the log's format. Rows outside the box, or with no answer, are left out."""
    if data is None:
        return ()
    names, scales = point_columns(problem), Scales.of(problem.leader, *problem.followers)
    frame = read_table(data, names, list(itertools.compress(names, scales.categorical)))
    if missing := [each for each in ("level", *names, "objective") if each not in frame]:
        raise InputError(
            f"data has no column {missing[0]!r}. It needs those of a run's log: level, "
            f"{', '.join(names):.200}, objective, and then any constraint0 or equality0."
        )
    if strange := set(frame["level"].fillna("")) - {"leader", "follower"}:
        raise InputError(f"data's level must be 'leader' or 'follower', not {strange.pop()!r}.")

    def numbers(rows: Any, columns: list[str]) -> Array:
        try:
            return rows[columns].to_numpy(dtype=float, na_value=np.nan, copy=True)
        except (TypeError, ValueError) as error:
            raise InputTypeError(
                f"data must hold numbers in {', '.join(columns):.80}: {error}"
            ) from None

    for name, labels in zip(names, scales.categories, strict=True):
        if labels and not isinstance(labels[0], str):
            frame[name] = positions_of(numbers(frame, [name])[:, 0], labels)
        elif labels:  # one that the problem lacks is outside its bounds
            positions = dict(zip(labels, itertools.count()))
            cells, folded = frame[name].astype(str), {k.lower(): v for k, v in positions.items()}
            frame[name] = cells.map(positions).fillna(cells.str.lower().map(folded))

    def block(rows: Any, start: str) -> Array:
        columns = [each for each in map(str, frame) if re.fullmatch(rf"{start}\d*", each)]
        table = numbers(rows, sorted(columns, key=lambda each: int(each[len(start) :] or 0)))
        filled = np.flatnonzero(~np.isnan(table).all(axis=0))  # the rest are the other level's
        return table[:, : max(filled, default=0 if start == "objective" else -1) + 1]

    points, (low, high) = numbers(frame, names), scales.bounds.T
    kept = ((low <= points) & (points <= high)).all(axis=1)
    if "failure" in frame:
        kept &= (frame["failure"].fillna("") == "").to_numpy(bool)
    if len(frame) and not kept.any():
        raise InputError("No row of data has an answer within the bounds. Is it this problem's?")
    frame, batches = frame[kept], []
    replied = (
        frame["purpose"].fillna("") == _PURPOSE if "purpose" in frame else frame["level"] == ""
    )
    for (level, is_reply), rows in frame.groupby([frame["level"], replied], observed=True):
        objectives, constraints, equalities = (
            block(rows, e) for e in ("objective", "constraint", "equality")
        )
        purpose, none = _PURPOSE if is_reply else "data", np.empty((len(rows), 0))
        batches.append(
            Evaluated(
                level,
                purpose,
                0,
                numbers(rows, names),
                objectives,
                constraints,
                equalities,
                none,
                0,
            )
        )
    return tuple(batches)


def _fitted(functions: Functions, batch: Evaluated) -> Evaluated:
    """Refuse values that the problem's functions cannot have given."""
    widths = {each.role: each.width for each in functions.all}
    for role in ("objective", "constraints", "equalities"):
        found = getattr(batch, role.replace("objective", "objectives")).shape[1]
        if widths.get(role, 0) not in (found, None) and np.isfinite(batch.objective).any():
            raise InputError(
                f"data has {found} values for the {functions.label}'s {role}, and the problem "
                f"{widths.get(role, 0)}. Give it the columns of a run's log."
            )
    return batch


def _archive(run: RunState, data: list[Evaluated]) -> bool:
    """Archive the best replies. The referee evaluates any of them afresh before it vouches."""
    evaluator, replies, n = run.evaluator, {}, run.evaluator.x_box.size
    data = [replace(each, points=evaluator.scales.searched(each.points)) for each in data]
    for batch in (each for each in data if each.level == "follower"):
        values = evaluator.followers[0].values(batch)
        replies |= {
            z.tobytes(): values.point(batch.points[:, n:], k) for k, z in enumerate(batch.points)
        }
    for batch in (each for each in data if (each.level, each.purpose) == ("leader", _PURPOSE)):
        values = evaluator.leader_functions.values(batch)
        for k in values.order()[:_SEEDS]:
            if (reply := replies.get(batch.points[k].tobytes())) and reply.feasible:
                run.keep(batch.points[k, :n], Outcome.of(reply, values.row(k)))
    if (best := run.store.best) and not (own := evaluator.followers[0]).stated:
        check_reply(evaluator, best.x, best.y, run.responder.solvers.reply(own, best.x).z)
    return best is not None
