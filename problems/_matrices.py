"""A level that is declared by its matrices, as in equation 1 of Larcher & Barbosa."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..conf._checks import InputError, StatementError
from ._variables import Array

Term = ArrayLike | Callable[[Array], ArrayLike]


class Matrices:
    """½·yᵀQy + cᵀy + d subject to Ay + b ≤ 0. Each term is an array, or a function of x."""

    def __init__(self, size: int, **terms: Term | None) -> None:
        if (terms["A"] is None) != (terms["b"] is None):
            raise InputError("A and b state the constraints Ay + b <= 0. Give both, or neither.")
        self.constrained = terms["A"] is not None
        self._shapes = {"Q": (size, size), "c": (size,), "d": (), "A": (None, size), "b": (None,)}
        self._terms = {}
        for name, term in terms.items():
            if term is None:
                term = np.zeros([length or 0 for length in self._shapes[name]])
            self._terms[name] = term if callable(term) else self._checked(name, term)

    def at(self, x: Array) -> tuple[Array, ...]:
        """Give Q, c, d, A and b."""
        return *(self._term(name, x) for name in "Qcd"), *self._rules(x)

    def objective(self, x: Array, y: Array) -> float:
        Q, c, d = (self._term(name, x) for name in "Qcd")
        return float(y @ Q @ y / 2 + c @ y + d)

    def constraints(self, x: Array, y: Array) -> Array:
        A, b = self._rules(x)
        return A @ y + b

    def _rules(self, x: Array) -> tuple[Array, Array]:
        A, b = self._term("A", x), self._term("b", x)
        if len(A) != len(b):
            raise StatementError(
                f"A has {len(A)} rows and b has {len(b)}. Give one each a constraint."
            )
        return A, b

    def _term(self, name: str, x: Array) -> Array:
        term = self._terms[name]
        return self._checked(name, term(x.copy())) if callable(term) else term

    def _checked(self, name: str, value: object) -> Array:
        shape = self._shapes[name]
        wanted = str(shape).replace("None", "constraints") if shape else "() of one number"
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            array = None
        if array is None or value is None:
            raise StatementError(
                f"{name} must be numbers in the shape {wanted}, not {value!r:.80}."
            )
        if not shape and array.size == 1:
            return array.reshape(())
        if array.ndim != len(shape) or any(
            length not in (None, found) for length, found in zip(shape, array.shape, strict=True)
        ):
            raise StatementError(f"{name} has the shape {array.shape}, but must have {wanted}.")
        return array
