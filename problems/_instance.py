"""An instance in the field's own files: a model in MPS or LP format, and an auxiliary file."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array, diags_array, eye_array, hstack

from ..conf._checks import InputError
from ._auxiliary import Auxiliary
from ._level import Level, Sense
from ._linear import Rows
from ._model_file import MODEL_FILE, MOST_BYTES, Model, read_model
from ._problem import Problem

_ENDINGS = ".aux", ".txt"


def instance_name(path: Path) -> str | None:
    """Give it if the path is that of a model."""
    return found[1] if (found := MODEL_FILE.fullmatch(path.name)) else None


def auxiliary_file(path: Path) -> Path | None:
    """Find the one that has a model's name. Of both endings, `.aux` is taken."""
    name, beside = instance_name(path), sorted(path.parent.glob("*"))
    found = (
        e for ending in _ENDINGS for e in beside if (e.stem, e.suffix.lower()) == (name, ending)
    )
    return next(found, None)


def read_instance(path: Path) -> Problem:
    if (file := auxiliary_file(path)) is None:
        name = instance_name(path)
        raise InputError(
            f"{path} needs a file that says what is the follower's. Put {name}.aux or {name}.txt "
            "beside it."
        )
    for each in (e for e in (path, file) if e.stat().st_size > MOST_BYTES):
        raise InputError(
            f"{each} has over {MOST_BYTES:,} bytes, which is the limit. Take a smaller one."
        )
    auxiliary, model = Auxiliary(file), read_model(path)
    if (sign := auxiliary.numbers("OS") or [1]) not in ([1], [-1]):
        raise auxiliary.error(auxiliary.words["OS"][0].line, "OS must be 1, or -1 to maximise")
    sense = "min" if sign == [1] else "max"
    is_interdiction = auxiliary.words["IC"] or auxiliary.words["IB"]
    return (_interdiction if is_interdiction else _split)(model, auxiliary, sense)


def _split(model: Model, auxiliary: Auxiliary, sense: Sense) -> Problem:
    own = np.array(auxiliary.positions("LC", model.names, "variable"), int)
    rows = np.isin(range(len(model.rows)), auxiliary.positions("LR", model.row_names, "row"))
    d = auxiliary.numbers("LO")
    auxiliary.check_count("N", "LC", "variables")
    auxiliary.check_count("M", "LR", "rows")
    _check_each(auxiliary, "LO", len(own))
    others = np.setdiff1d(range(len(model.names)), own)
    if not (len(own) and len(others)):
        raise auxiliary.error(
            None,
            f"the {'leader' if len(own) else 'follower'} has no variables. Mend LC or @VARSBEGIN",
        )
    order = np.r_[others, own]
    leader, follower = (_on(order, model.rows[each]) for each in (~rows, rows))
    return Problem(
        model.level(others, model.c[order], leader, offset=model.offset, sense=model.sense),
        model.level(own, np.r_[0 * others, d], follower, sense=sense),
    )


def _interdiction(model: Model, auxiliary: Auxiliary, sense: Sense) -> Problem:
    """The leader has a binary for each variable, which holds it at 0, and the opposite aim."""
    n, costs, budget = len(model.names), auxiliary.numbers("IC"), auxiliary.numbers("IB")
    d, (low, high) = np.array(auxiliary.numbers("LO")), model.bounds.T
    auxiliary.check_count("N", "IC", "costs of removal")
    for key in ("IC", "LO"):
        _check_each(auxiliary, key, n)
    if not budget:
        raise auxiliary.error(auxiliary.words["IC"][0].line, "IC needs a budget. Add a line IB")
    if auxiliary.words["LC"]:  # which counts the leader's binaries first
        _check_each(auxiliary, "LC", n)
        d[np.array(auxiliary.positions("LC", model.names * 2, "variable")) % n] = d.copy()
    for k in np.flatnonzero(~np.isfinite(model.bounds).all(axis=1)):
        cause = f"to remove {model.names[k]!r}, the model must give it both bounds"
        raise auxiliary.error(auxiliary.words["IC"][k].line, cause)
    rows, axes, below = model.rows, eye_array(n), low < 0
    rules = [
        _between(hstack([csr_array((len(rows), n)), rows.A]), rows.low, rows.high),
        LinearConstraint(hstack([diags_array(high), axes]), ub=high),
        LinearConstraint(csr_array(hstack([diags_array(low), axes]))[below], lb=low[below]),
    ]
    leader = Level.linear(
        np.r_[np.zeros(n), -d if sense == "min" else d],
        [(0, 1)] * n,
        constraints=LinearConstraint(np.r_[costs, np.zeros(n)], ub=budget[0]),
        integer=[True] * n,
        names=[f"remove({name})" for name in model.names],
    )
    return Problem(leader, model.level(np.arange(n), np.r_[np.zeros(n), d], rules, sense=sense))


def _check_each(auxiliary: Auxiliary, key: str, count: int) -> None:
    if len(words := auxiliary.words[key]) != count:
        cause = f"there are {len(words)} {key} for the follower's {count} variables"
        raise auxiliary.error(words[-1].line if words else None, f"{cause}. Give one for each")


def _on(order: np.ndarray, rows: Rows) -> list[LinearConstraint]:
    return [_between(rows.A[:, order], rows.low, rows.high)]


def _between(A: Any, low: Any, high: Any) -> LinearConstraint:
    return LinearConstraint(A, low, high)
