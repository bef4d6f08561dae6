"""Surrogate-assisted bilevel optimisation: state a `Problem` of two `Level`s, and `solve` it."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
__all__ = ["Budget", "Level", "Problem", "__version__", "get_problem", "solve", "verify"]

# Imported on first use, so that a worker process or the command loads only what it needs.
_HOMES = {
    **dict.fromkeys(("Budget", "solve", "verify"), "algorithms"),
    **dict.fromkeys(("Level", "Problem", "get_problem"), "problems"),
}
_PACKAGES = ("algorithms", "experiments", "problems", "surrogates")

if TYPE_CHECKING:  # which must not see `__getattr__`, or it would accept any name
    from . import algorithms as algorithms
    from . import experiments as experiments
    from . import problems as problems
    from . import surrogates as surrogates
    from .algorithms import Budget, solve, verify
    from .problems import Level, Problem, get_problem
else:

    def __getattr__(name: str) -> Any:
        if name in _PACKAGES:
            return importlib.import_module(f".{name}", __name__)
        if name in _HOMES:
            return getattr(__getattr__(_HOMES[name]), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
