"""Checks of names and parameter values, worded for the person who typed them."""

import dataclasses
import difflib
import functools
import typing
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from typing_extensions import TypeAliasType

Finite = Annotated[float, Field(allow_inf_nan=False)]
# These are public, and so have names of their own for tools that list an interface.
Count = TypeAliasType("Count", Annotated[int, Field(ge=1)])
Natural = TypeAliasType("Natural", Annotated[int, Field(ge=0)])
Positive = TypeAliasType("Positive", Annotated[Finite, Field(gt=0)])
NonNegative = TypeAliasType("NonNegative", Annotated[Finite, Field(ge=0)])
Share = TypeAliasType("Share", Annotated[float, Field(ge=0, le=1)])


class InputError(ValueError):
    """A mistake in a problem or a setting, whose message is all that its author needs."""


class InputTypeError(InputError, TypeError):
    """An `InputError` about a value of the wrong type."""


class StatementError(InputError):
    """One that shows while a user's function is called, but is no exception of that function."""


class UnfitError(InputError):
    """Settings that are each valid, but cannot run together. A sweep skips them."""


class UnknownNameError(InputError):
    kind: str
    name: object


def unknown(kind: str, name: object, valid: Iterable[str]) -> UnknownNameError:
    """Make the error for a name that does not exist, pointing to the nearest that does."""
    names = list(valid)
    folded = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    choices = f" Choose from: {', '.join(names)}." if names else " There are none."
    error = UnknownNameError(f"Unknown {kind} {name!r}.{hint}{choices}")
    error.kind, error.name = kind, name
    return error


def worded(error: BaseException) -> str:
    return f"{type(error).__name__}: {error!s:.200}"


@functools.cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(
            hint, config=ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
        )
    except (TypeError, RuntimeError):  # a dataclass brings its own config
        return TypeAdapter(hint)


def checked(name: str, value: Any, hint: Any) -> Any:
    """Return the value as the hinted type, so that 1e6 serves as a count."""
    try:
        result = _adapter(hint).validate_python(
            value.item() if isinstance(value, np.generic) else value
        )
    except ValidationError as error:
        reason = error.errors()[0]["msg"].replace("Input should", "it should")
        raise InputError(f"{name} cannot be {value!r}: {reason}.") from None
    if isinstance(value, bool) and not isinstance(result, bool):
        raise InputError(f"{name} cannot be {value!r}: it should be a number.")
    return result


@functools.cache
def hints(target: Callable[..., Any]) -> dict[str, Any]:
    """Give the annotated types of a function's or a class's parameters."""
    plain_class = isinstance(target, type) and not dataclasses.is_dataclass(target)
    try:
        return typing.get_type_hints(
            target.__init__ if plain_class else target, include_extras=True
        )
    except (NameError, TypeError):  # names imported for type checkers only
        return {}


@dataclasses.dataclass(frozen=True)
class Checked:
    """A frozen dataclass whose fields are checked against their annotations."""

    def __post_init__(self) -> None:
        types = hints(type(self))
        for field in dataclasses.fields(self):
            name = f"{type(self).__name__}'s {field.name}"
            value = checked(name, getattr(self, field.name), types.get(field.name, Any))
            object.__setattr__(self, field.name, value)
