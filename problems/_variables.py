"""Reading a level's variables: their bounds, kinds and names."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..conf._checks import InputError

Array = NDArray[np.float64]
Labels = tuple[str, ...]
Categories = tuple[Labels | None, ...] | None
Choices = tuple[tuple[float, ...] | None, ...] | None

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
    integer: Sequence[bool] | None, box: Array, categories: Categories, choices: Choices
) -> tuple[bool, ...] | None:
    """A category or a choice counts as an integer, which is its position in its list."""
    if integer is None and categories is None and choices is None:
        return None
    flags = [False] * len(box) if integer is None else _flags("integer", integer, box)
    for index, (low, high) in enumerate(box.tolist()):
        is_listed = any(each and each[index] for each in (categories, choices))
        flags[index] |= is_listed
        if flags[index] and not is_listed and np.ceil(low) > high:
            raise InputError(
                f"bounds[{index}] is ({low}, {high}), which holds no whole number. "
                "Widen it, or make the variable continuous."
            )
    return tuple(flags)


def checked_choices(choices: Any, box: Array, categories: Categories) -> Choices:
    """Sort each variable's numbers. They must lie within its bounds."""
    if choices is None:
        return None
    if not isinstance(choices, list | tuple | np.ndarray) or len(choices) != len(box):
        raise InputError(
            f"choices must have a list of numbers, or None, for each of the {len(box)} variables "
            f"in bounds, as in [[0.1, 0.25], None]. It is {choices!r:.80}."
        )
    found = [e if e is None else _checked_numbers(k, e, box[k]) for k, e in enumerate(choices)]
    for index in (k for k, each in enumerate(found) if each and categories and categories[k]):
        raise InputError(f"Variable {index} has labels, so choices[{index}] must be None.")
    return tuple(found) if any(found) else None


def _checked_numbers(index: int, given: Any, bounds: Array) -> tuple[float, ...]:
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else []
    if not listed or not all(isinstance(e, Real) and np.isfinite(float(e)) for e in listed):
        raise InputError(
            f"choices[{index}] must be None, or a list of one or more finite numbers, not "
            f"{given!r:.80}. Labels go in bounds, in place of the pair."
        )
    numbers = sorted(map(float, listed))
    for repeated in (first for first, second in pairwise(numbers) if first == second):
        raise InputError(
            f"choices[{index}] has {repeated:g} more than once. List each number once."
        )
    if numbers[0] < bounds[0] or numbers[-1] > bounds[1]:
        raise InputError(
            f"choices[{index}] runs from {numbers[0]:g} to {numbers[-1]:g}, which is outside "
            f"bounds[{index}], {tuple(bounds.tolist())}. Widen those, or leave some numbers out."
        )
    return tuple(numbers)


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
