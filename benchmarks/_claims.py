"""False replies that are hard to see through: the second-best optimum of a rugged follower."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from phipsi.problems import Level, Problem, get_problem

SHAPES: dict[str, Callable[[np.ndarray], float]] = {
    "Rastrigin": lambda w: (w**2 - 3 * np.cos(2 * np.pi * w)).sum(),
    "Ackley": lambda w: (
        -20 * np.exp(-0.2 * np.sqrt((w**2).mean())) - np.exp(np.cos(2 * np.pi * w).mean())
    ),
    "Griewank": lambda w: w @ w / 400 - np.cos(1.5 * w / np.sqrt(np.arange(len(w)) + 1)).prod(),
    "Styblinski–Tang": lambda w: (w**4 - 16 * w**2 + 5 * w).sum(),
}
PUBLISHED = ("smd3", "smd4", "smd9", "smd10", "smd12", "tp9")
KINDS = (*PUBLISHED, "wells", *SHAPES)


def _follower(kind: str, rng: np.random.Generator) -> tuple[Problem, np.ndarray]:
    """Give a problem, and a y near which its best reply may be."""
    if kind in PUBLISHED:
        return (problem := get_problem(kind)), np.array(problem.optimum.y, float)
    m, count = rng.integers(2, 5), rng.integers(2, 8)
    turn, centres = np.linalg.qr(rng.normal(size=(m, m)))[0], rng.uniform(-5, 5, (count, m))
    depths, widths = rng.uniform(0.6, 1, count), rng.uniform(0.5, 2, count) * m**0.5

    def f(x: np.ndarray, y: np.ndarray) -> float:
        if kind in SHAPES:
            return SHAPES[kind](turn @ (y - 0.4 * centres[0]))
        return -(depths * np.exp(-((y - centres) ** 2).sum(axis=1) / 2 / widths**2)).max()

    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(f, [(-5, 5)] * m))
    return problem, 0.4 * centres[0] if kind in SHAPES else centres[depths.argmax()]


def false_claim(kind: str, number: int) -> tuple[Problem, np.ndarray, np.ndarray] | None:
    """Give a problem, an x and a y that SciPy's SLSQP ends at, and has also beaten."""
    rng = np.random.default_rng([number, *kind.encode()])
    problem, hint = _follower(kind, rng)
    (own,), x = problem.followers, rng.uniform(*problem.leader.bounds.T)

    def at(function: Callable[..., np.ndarray], y: np.ndarray) -> np.ndarray:
        return np.ravel(function(x[None], y[None]) if own.vectorized else function(x, y))

    rules = [{"type": "ineq", "fun": lambda y: -at(own.constraints, y)}] * bool(own.constraints)
    near = hint + 0.08 * np.ptp(own.bounds, axis=1) * rng.normal(size=(12, len(hint)))
    ends = []
    for start in np.clip([hint, *near, *rng.uniform(*own.bounds.T, near.shape)], *own.bounds.T):
        scale = 1 + abs(at(own.objective, start)[0])
        y = minimize(
            lambda y, scale=scale: at(own.objective, y)[0] / scale,
            start,
            method="SLSQP",
            bounds=own.bounds,
            constraints=rules,
            tol=1e-14,
        ).x
        if not rules or at(own.constraints, y).max() <= 1e-9:
            ends.append((at(own.objective, y)[0], y))
    ends.sort(key=lambda each: each[0])
    worse = (y for f, y in ends if f > ends[0][0] + 1e-3 * max(1, abs(ends[0][0])))
    return None if (y := next(worse, None)) is None else (problem, x, y)
