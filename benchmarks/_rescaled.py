"""A problem in other units: each function's value and each variable times a factor of its own."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phipsi import Level, Problem

KINDS = ("F", "f", "G", "g", "x", "y")  # G and g stand for the equalities too


@dataclass(frozen=True)
class Rescaled:
    """A variable of `problem` is the original's times its entry of `x` or `y`, and so is `F`."""

    problem: Problem
    x: np.ndarray
    y: np.ndarray
    F: float


def rescaled(
    original: Problem, rng: np.random.Generator, kinds: Collection[str] = KINDS, decades: float = 9
) -> Rescaled:
    """Draw the factors from 10^-decades to 10^decades. Whole numbers and labels keep theirs."""

    def factors(kind: str, count: int) -> np.ndarray:
        return 10 ** (rng.uniform(-decades, decades, count) * (kind in kinds))

    def of_variables(kind: str, level: Level) -> np.ndarray:
        return np.where(level.integer or False, 1.0, factors(kind, level.size))

    def before(z: np.ndarray, scale: np.ndarray) -> np.ndarray:
        pairs = zip(z.T, scale, strict=True)
        return np.array([e if s == 1 else e / s for e, s in pairs], z.dtype).T

    def level(old: Level, own: np.ndarray, seen: np.ndarray, names: str) -> tuple[Level, float]:
        drawn = [factors(kind, 100) for kind in (names[0], names[1], names[1])]

        def through(function: Callable[..., Any] | None, scale: np.ndarray) -> Any:
            def scaled(x: np.ndarray, y: np.ndarray, *multipliers: np.ndarray) -> np.ndarray:
                value = np.asarray(function(before(x, xs), before(y, seen), *multipliers), float)
                several = value.ndim > old.vectorized
                return value * (scale[: value.shape[-1]] if several else scale[0])

            return function and scaled

        roles = dict(zip(("objective", "constraints", "equalities"), drawn, strict=True))
        functions = {role: through(getattr(old, role), scale) for role, scale in roles.items()}
        return replace(old, bounds=old.bounds * own[:, None], **functions), drawn[0][0]

    if original.leader.multipliers:  # whose units are the follower's
        kinds = set(kinds) - {"f", "g"}
    xs, ys = of_variables("x", original.leader), [of_variables("y", e) for e in original.followers]
    every = np.concatenate(ys)
    leader, F = level(original.leader, xs, every, "FG")
    followers = [
        level(old, own, every if original.equilibrium else own, "fg")[0]
        for old, own in zip(original.followers, ys, strict=True)
    ]
    new = replace(original, leader=leader, follower=followers, optimum=None, best_front=None)
    return Rescaled(new, xs, every, F)
