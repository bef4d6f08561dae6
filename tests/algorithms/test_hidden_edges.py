"""A reply on the edge of a region of NaN is judged as if that edge were a stated constraint."""

import numpy as np
import pytest
from scipy.optimize import minimize

from phipsi import Level, Problem, verify

LEADER = Level(lambda x, y: x[0], [(1, 2)])


def f(y):
    return (y[0] - 1) ** 2 + 3 * (y[1] - 1) ** 2


@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize(
    "height", [lambda t: (1.5 - t) / 2, lambda t: np.sqrt(max(0.0, 0.75 - t**2) / 2)]
)
def test_a_reply_that_stalled_on_a_slanted_edge_is_beaten(height, several):
    def objective(x, y):
        return np.array([1, 2][: 1 + several]) * (f(y) if y[1] <= height(y[0]) else np.nan)

    problem = Problem(LEADER, Level(objective, [(0, 1), (0, 1)]))
    (best,) = minimize(lambda t: f([t[0], height(t[0])]), [0.4], tol=1e-12).x
    claims = [[t, height(t) - 1e-13] for t in (best, best + 0.004)]
    assert [verify(problem, [1.5], y).valid for y in claims] == [True, False]
