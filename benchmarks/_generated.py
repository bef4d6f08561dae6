"""Random bilevel problems of the kinds that papers print, for which no setting was chosen."""

import itertools
from collections.abc import Callable

import numpy as np
from _nonsmooth import NONSMOOTH

from phipsi.problems import Level, Problem

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _polynomial(rng: np.random.Generator, size: int, degree: int, terms: int) -> Function:
    every = [p for p in itertools.product(range(degree + 1), repeat=size) if 0 < sum(p) <= degree]
    powers = rng.permutation(every)[:terms]
    weights = rng.normal(size=len(powers))
    return lambda x, y: (np.concatenate([x, y]) ** powers).prod(axis=1) @ weights


def _planes(rng: np.random.Generator, inside: np.ndarray, count: int, bend: float = 0) -> Function:
    """Give constraints that hold at one point, and are convex if they bend."""
    normals, room = rng.normal(size=(count, len(inside))), rng.uniform(0.1, 0.8, count)
    bends = bend * rng.random(normals.shape) * (rng.random(normals.shape) < 0.6)

    def constraints(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        offset = np.concatenate([x, y]) - inside
        return normals @ offset + bends @ offset**2 - room

    return constraints


def _quadratic(rng: np.random.Generator, size: int, kind: str) -> Function:
    root, slope = rng.normal(size=(size, size)) / np.sqrt(size), rng.normal(size=size)
    H = {"linear": 0 * root, "convex": root @ root.T, "indefinite": root + root.T}[kind]
    return lambda x, y: (H @ (z := np.concatenate([x, y])) / 2 + slope) @ z


def _problem(
    F: Function, f: Function, n: int, m: int, G: Function | None, g: Function | None
) -> Problem:
    return Problem(Level(F, [(-1, 1)] * n, constraints=G), Level(f, [(-1, 1)] * m, constraints=g))


def programme(rng: np.random.Generator) -> Problem:
    """A linear or convex quadratic follower, with linear constraints at both levels."""
    n, m = rng.integers(1, 5, 2)
    inside = rng.uniform(-0.6, 0.6, n + m)
    F = _quadratic(rng, n + m, rng.choice(["linear", "convex", "indefinite"]))
    f = _quadratic(rng, n + m, rng.choice(["linear", "convex"]))
    own = _planes(rng, inside[:n], rng.integers(1, 3))
    G = (lambda x, y: own(x, y[:0])) if rng.random() < 0.5 else None
    return _problem(F, f, n, m, G, _planes(rng, inside, rng.integers(1, m + 3)))


def convex(rng: np.random.Generator) -> Problem:
    """A convex follower that is no quadratic, with curved constraints, and a cubic leader."""
    n, m = rng.integers(1, 4, 2)
    inside, bowl = rng.uniform(-0.6, 0.6, n + m), _quadratic(rng, n + m, "convex")
    rates = rng.normal(size=(2, n + m))

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        first, second = rates @ np.concatenate([x, y])
        return bowl(x, y) + np.exp(first) / 2 + second**4 / 8

    g = _planes(rng, inside, rng.integers(1, m + 2), bend=1.0)
    return _problem(_polynomial(rng, n + m, 3, 3 * (n + m)), f, n, m, None, g)


def nonconvex(rng: np.random.Generator) -> Problem:
    """Polynomials at both levels, so that the reply jumps."""
    n, m = rng.integers(1, 3, 2)
    inside, coupling = rng.uniform(-0.6, 0.6, n + m), rng.normal(size=(n, m)) / 2
    rest, wells = _polynomial(rng, n + m, 4, 3 * (n + m)), rng.uniform(0.1, 0.7, m)

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return ((y**2 - wells) ** 2).sum() + x @ coupling @ y + rest(x, y) / 3

    g = _planes(rng, inside, 1, bend=1.0) if rng.random() < 0.4 else None
    return _problem(_quadratic(rng, n + m, "convex"), f, n, m, None, g)


def _round_a_reply(rng: np.random.Generator, shape: Callable[[np.ndarray], float]) -> Problem:
    """The reply is a rotation of x. F is a shape of y about some reply, where it is least."""
    n = rng.integers(2, 4)
    turn, centre = np.linalg.qr(rng.normal(size=(n, n)))[0] / 2, rng.uniform(-0.6, 0.6, n)

    def F(x: np.ndarray, y: np.ndarray) -> float:
        return shape(2 * (y - turn @ centre))

    return _problem(F, lambda x, y: ((y - turn @ x) ** 2).sum(), n, n, None, None)


def kinked(rng: np.random.Generator) -> Problem:
    """F has a sharp, curved ridge."""
    bend, steep = rng.normal(), rng.uniform(2, 10)
    return _round_a_reply(rng, lambda w: steep * abs(w[0] + bend * w[1] ** 2) + w @ w)


def rippled(rng: np.random.Generator) -> Problem:
    """F has dozens of optima, in a funnel that is no parabola."""
    rate, power = rng.uniform(8, 20), rng.uniform(0.5, 1.5)
    return _round_a_reply(
        rng,
        lambda w: ((w**2 + 0.01) ** (power / 2) - 0.1**power + (1 - np.cos(rate * w)) / 2).sum(),
    )


FAMILIES = {each.__name__: each for each in (programme, convex, nonconvex, kinked, rippled)}


def generated(family: str, number: int) -> Problem:
    return (FAMILIES | NONSMOOTH)[family](np.random.default_rng([number, *family.encode()]))


def least(family: str, found: list[float]) -> float:
    """Give the optimum if it is known, and otherwise the best that any run has verified."""
    return 0.0 if family in ("kinked", "rippled", *NONSMOOTH) else min(found)
