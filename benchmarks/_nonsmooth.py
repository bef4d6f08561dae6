"""Random problems whose optimum is F = 0 by construction, and lies on a kink, a jump or a tie."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from phipsi.problems import Level, Problem

Shape = Callable[[np.ndarray], np.ndarray]


def _turn(rng: np.random.Generator, size: int) -> np.ndarray:
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


def _seen_through_a_reply(rng: np.random.Generator, n: int, shape: Shape) -> Problem:
    """F is a shape of the offset from some x, which it reads from a reply that is not linear."""
    turn, centre, bend = _turn(rng, n) / 3, rng.uniform(-0.6, 0.6, n), rng.uniform(0, 1)

    def F(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return shape(9 * turn.T @ (y + bend * y**3) - centre)

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (y**2 / 2 + bend * y**4 / 4).sum() - y @ turn @ x

    return Problem(Level(F, [(-1, 1)] * n), Level(f, [(-1, 1)] * n))


def _edges(rng: np.random.Generator, n: int, count: int) -> tuple[Shape, Shape]:
    """Give a convex bowl, and convex constraints under which it is least at 0."""
    normals = rng.normal(size=n) + 0.7 * rng.normal(size=(count, n))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    slope, bends = -rng.uniform(0.3, 1, count) @ normals, rng.random(count) * rng.integers(2)
    weights = rng.uniform(0.2, 2, n)
    return lambda w: slope @ w + weights @ w**2, lambda w: normals @ w + bends * (w @ w) / 2


def corner(rng: np.random.Generator) -> Problem:
    """F is the largest of several smooth pieces, or a sum of absolute values."""
    n = rng.integers(2, 6)
    slopes, weights = rng.normal(size=(rng.integers(2, n + 2), n)), rng.uniform(0.2, 2, n)
    bends = rng.random(len(slopes))
    if rng.random() < 0.5:
        return _seen_through_a_reply(rng, n, lambda w: abs(slopes @ w).sum() + weights @ w**2)
    slopes -= rng.dirichlet(2 + 0 * bends) @ slopes
    return _seen_through_a_reply(
        rng, n, lambda w: (slopes @ w + bends * (w @ w)).max() + weights @ w**2
    )


def cliff(rng: np.random.Generator) -> Problem:
    """Constraints are written into F: as a huge value, a failure or a fixed charge."""
    n = rng.integers(2, 5)
    (bowl, rules), kind = _edges(rng, n, rng.integers(1, 3)), rng.integers(4)

    def shape(w: np.ndarray) -> np.ndarray:
        excess, value = rules(w).max(), bowl(w)
        return (1e12, np.nan, 1e6 * (1 + excess), value + 10)[kind] if excess > 0 else value

    return _seen_through_a_reply(rng, n, shape)


def jump(rng: np.random.Generator) -> Problem:
    """The reply leaps to another well, or a solver has none, while F is still falling."""
    n = rng.integers(2, 5)
    (bowl, rules), centre, kind = _edges(rng, n, 1), rng.uniform(-0.6, 0.6, n), rng.integers(3)

    def F(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return bowl(x - centre) + 10 * (y[0] < 0)

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (y[0] ** 2 - 0.5) ** 2 + y[0] * np.tanh(rules(x - centre)[0]) / 3

    def solver(x: np.ndarray) -> list[float] | None:
        return [0.7] if rules(x - centre)[0] <= 0 else [-0.7] if kind == 1 else None

    follower = Level(None, [(-1, 1)], solver=solver) if kind else Level(f, [(-1, 1)])
    return Problem(Level(F, [(-1, 1)] * n), follower)


def minimax(rng: np.random.Generator) -> Problem:
    """The follower finds a polynomial's worst error from tⁿ, whose least is 2¹⁻ⁿ (Chebyshev)."""
    n = rng.integers(2, 6)
    turn, shift = 2 * _turn(rng, n), rng.uniform(-0.3, 0.3, n)

    def error(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(np.polyval(np.r_[1, turn @ (x - shift)], y[0])) - 2.0 ** (1 - n)

    return Problem(Level(error, [(-1, 1)] * n), Level(error, [(-1, 1)], sense="max"))


def commitment(rng: np.random.Generator) -> Problem:
    """The leader mixes the rows of a matrix game. A linear programme for each column solves it."""
    n, m = rng.integers(3, 7), rng.integers(3, 10)
    A, B = rng.random((2, n, m))
    ends = [
        linprog(A[:, k], (B[:, [k]] - B).T, np.zeros(m), np.ones((1, n)), [1]) for k in range(m)
    ]
    A -= min(each.fun for each in ends if each.success)
    return Problem(
        Level(lambda x, y: x @ A[:, int(y[0])], [(0, 1)] * n, equalities=lambda x, y: x.sum() - 1),
        Level(lambda x, y: x @ B[:, int(y[0])], [(0, m - 1)], integer=[True]),
    )


def pricing(rng: np.random.Generator) -> Problem:
    """Nothing is bought above its worth, which is a small part of the range of prices."""
    n = rng.integers(2, 5)
    worth, most = rng.uniform(2, 8, n), rng.choice([10, 50, 200])
    cost, wanted = worth * rng.uniform(0, 0.6, n) * rng.integers(2), [(0, 1)] * n
    buyer = Level(lambda x, y: (x - worth) @ y, wanted)
    if rng.random() < 0.5:
        buyer = Level(None, wanted, solver=lambda x: 1.0 * (x <= worth))
    best = (worth - cost).sum()
    return Problem(Level(lambda x, y: 1 - (x - cost) @ y / best, [(0, most)] * n), buyer)


NONSMOOTH = {each.__name__: each for each in (corner, cliff, jump, minimax, commitment, pricing)}
