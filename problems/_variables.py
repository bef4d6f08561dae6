"""Reading a level's variables: their bounds, kinds and names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..conf._checks import InputError

Array = NDArray[np.float64]
Labels = tuple[str, ...]
Categories = tuple[Labels | None, ...] | None

_FORM = "bounds must hold one (low, high) pair a variable, such as [(0, 1), (-5, 5)]"


def read_labels(bounds: Any, categories: Any) -> tuple[Any, Categories]:
    """Take the labels out of the bounds, and put the range of their positions there."""
    is_listed = isinstance(bounds, list | tuple | np.ndarray) and np.iterable(bounds)
    listed = list(bounds) if is_listed else []
    found = [each if _are_labels(each) else None for each in listed]
    if categories is not None:
        if not isinstance(categories, list | tuple) or len(categories) != len(listed):
            raise InputError(
                f"categories must have labels or None for each variable, not {categories!r}."
            )
        found = [
            given if own is None else own for own, given in zip(found, categories, strict=True)
        ]
    if all(each is None for each in found):
        return bounds, None
    labels = tuple(e if e is None else _checked_labels(k, e) for k, e in enumerate(found))
    return [(0, len(e) - 1) if e else pair for e, pair in zip(labels, listed, strict=True)], labels


def _are_labels(entry: Any) -> bool:
    """Two numbers that were read from a file as text are still bounds."""
    if not isinstance(entry, list | tuple | set | dict | np.ndarray) or not np.iterable(entry):
        return False
    try:
        _, _ = map(float, entry)
    except (TypeError, ValueError):
        return any(isinstance(each, str) for each in entry)
    return False


def _checked_labels(index: int, given: Any) -> Labels:
    labels = sorted(given, key=str) if isinstance(given, set) else given
    labels = list(labels) if np.iterable(labels) and not isinstance(labels, str) else []
    are_text = labels and all(isinstance(each, str) and each for each in labels)
    if not are_text or len(set(labels)) < len(labels):
        raise InputError(
            f"The labels of variable {index} must be distinct strings that are not empty, "
            f"not {given!r}."
        )
    return tuple(map(str, labels))


def checked_bounds(bounds: Any) -> Array:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        bounds = np.column_stack([bounds.lb, bounds.ub])
    try:
        missing = np.equal(np.array(bounds, object), None)  # pyright: ignore[reportCallIssue, reportArgumentType]
        box = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{_FORM}, not {bounds!r}.") from None
    if box.ndim != 2 or box.shape[1] != 2 or not len(box):
        raise InputError(f"{_FORM}, not an array of shape {box.shape}.")
    box = np.where(missing, [-np.inf, np.inf], box)
    with np.errstate(over="ignore", invalid="ignore"):  # such as ±sys.float_info.max
        box = np.where(np.isinf(np.diff(box)) & (np.abs(box) > 1e307), box * np.inf, box)
    for index, (low, high) in enumerate(box.tolist()):
        if not (low < np.inf and high > -np.inf):
            raise InputError(
                f"bounds[{index}] is ({low}, {high}), which holds no number. Write None for a "
                "bound that is missing."
            )
        if low > high:
            raise InputError(f"bounds[{index}] is reversed: ({low}, {high}). Write (low, high).")
    box.flags.writeable = False
    return box


def _each(role: str, values: Any, box: Array) -> list[Any]:
    if np.ndim(values) != 1 or len(values) != len(box):
        raise InputError(
            f"{role} must be a list with one entry for each of the {len(box)} variables in "
            f"bounds, not {values!r}."
        )
    return list(values)


def _flags(role: str, values: Sequence[bool], box: Array) -> list[bool]:
    listed = _each(role, values, box)
    if not all(flag in (0, 1) for flag in listed):
        raise InputError(f"{role} must hold True or False for each variable, not {listed!r}.")
    return list(map(bool, listed))


def checked_integer(
    integer: Sequence[bool] | None, box: Array, categories: Categories
) -> tuple[bool, ...] | None:
    """A category counts as an integer, which is the position of its label."""
    if integer is None and categories is None:
        return None
    flags = [False] * len(box) if integer is None else _flags("integer", integer, box)
    for index, (low, high) in enumerate(box.tolist()):
        flags[index] |= bool(categories and categories[index])
        if flags[index] and np.ceil(low) > high:
            raise InputError(
                f"bounds[{index}] is ({low}, {high}), which holds no whole number. "
                "Widen it, or make the variable continuous."
            )
    return tuple(flags)


def checked_log(
    log: Sequence[bool], box: Array, integer: Sequence[bool] | None
) -> tuple[bool, ...]:
    for index in np.flatnonzero(flags := _flags("log", log, box)).tolist():
        if integer and integer[index]:
            raise InputError(
                f"log[{index}] is True, but only a continuous variable has a log scale. Leave it "
                "out: whole numbers are searched in steps of every size."
            )
        if -np.inf < box[index, 0] < 0 or box[index, 1] <= 0:
            raise InputError(
                f"bounds[{index}] is {tuple(box[index].tolist())}, but a variable with log=True "
                "must be positive. Raise the lower bound, or leave out log."
            )
    return tuple(flags)


def checked_names(names: Sequence[str], box: Array) -> tuple[str, ...]:
    listed = _each("names", names, box)
    if not all(isinstance(name, str) and name for name in listed) or len(set(listed)) < len(box):
        raise InputError(f"names must be distinct strings that are not empty, not {listed!r}.")
    return tuple(map(str, listed))
