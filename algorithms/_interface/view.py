"""A run's levels as plain functions again, for code that was written without the loop in mind."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...conf._checks import InputError
from ...problems import Level
from .._evaluation.functions import OTHER, Functions
from .._numerics import Array, Box, Values

_KEPT = 10_000  # calls whose other values wait: a solver may ask for a population's first


class Evaluate(Protocol):
    def __call__(self, x: ArrayLike, y: ArrayLike, *, gradient: bool) -> Values: ...


class _Counted:
    """One evaluation gives all of a level's values, so each function may read it once for free."""

    def __init__(self, evaluate: Evaluate, roles: Sequence[str]) -> None:
        self._evaluate, self._roles, self._thread = evaluate, roles, threading.get_ident()
        self._unread: dict[tuple[bytes, bytes], dict[str, Array]] = {}

    def __call__(self, role: str, x: ArrayLike, y: ArrayLike) -> Any:
        if threading.get_ident() != self._thread:
            raise InputError(
                "The problem's functions must be called from the run's own thread. To evaluate in "
                "parallel, pass them several rows at once, and set evaluation.workers."
            )
        x, y = np.asarray(x, float), np.asarray(y, float)
        unread = self._unread.pop(key := (x.tobytes(), y.tobytes()), {})
        if role not in unread:
            values = self._evaluate(x, y, gradient=role == "gradient")
            unread = {e: found for e in self._roles if (found := getattr(values, e)) is not None}
        table = unread.pop(role)
        if unread:
            self._unread[key] = unread
            if len(self._unread) > _KEPT:
                del self._unread[next(iter(self._unread))]
        return table if max(x.ndim, y.ndim) > 1 else table[0]


def counted_level(evaluate: Evaluate, box: Box, functions: Sequence[Functions]) -> Level:
    """Give one level that minimises. Several followers become one, without a gradient."""
    roles = list(
        dict.fromkeys(each.role for level in functions for each in level.all if each.role != OTHER)
    )
    roles += ["gradient"] * (len(functions) == 1 and functions[0].with_gradient is not None)
    counted = _Counted(evaluate, roles)
    given: dict[str, Any] = {role: partial(counted, role) for role in roles}
    return Level(bounds=box.bounds, integer=box.integer.tolist(), **given)
