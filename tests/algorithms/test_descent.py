import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi.algorithms import Box, DEFollower, SQPFollower, Task
from phipsi.algorithms._numerics.task import Values


def task(objective, bounds, constraints=lambda z: [], equalities=lambda z: []):
    def evaluate(points):
        parts = (objective, constraints, equalities)
        return Values.of(*(np.array([part(z) for z in points], float) for part in parts))

    return Task(evaluate, Box(np.array(bounds, float)))


def sqp(problem, start=None):
    return SQPFollower().solve(problem, start, np.random.default_rng(0))


@given(seed=st.integers(0, 10_000), size=st.integers(1, 5))
def test_sqp_agrees_with_highs_on_linear_programmes(seed, size):
    rng = np.random.default_rng(seed)
    c, A, b = rng.normal(size=size), rng.normal(size=(4, size)), rng.normal(size=4) + 0.5
    expected = linprog(c, A, b, bounds=(-2, 2))
    found = sqp(task(lambda z: c @ z, [(-2, 2)] * size, lambda z: A @ z - b))
    assert found.feasible == expected.success
    if expected.success:
        assert found.objective == pytest.approx(expected.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("f", "g", "z"), list(itertools.product([1e-6, 1e6], [1e-2, 1e4], [1e-4, 1e4]))
)
def test_sqp_is_indifferent_to_units(f, g, z):
    problem = task(
        lambda u: f * ((u[0] / z - 2) ** 2 + (u[1] - 2) ** 2),
        [(-3 * z, 3 * z), (-3, 3)],
        lambda u: [g * ((u[0] / z) ** 2 + u[1] ** 2 - 2)],
    )
    np.testing.assert_allclose(sqp(problem).z / [z, 1], [1, 1], atol=1e-5)


def test_sqp_recovers_from_a_start_where_the_slope_is_enormous():
    problem = task(
        lambda z: (np.tan(z[0]) - 1) ** 2 + (z[1] - 3) ** 2, [(-1.57078, 1.57078), (-5, 9)]
    )
    found = sqp(problem, np.array([1.57078, -4]))
    np.testing.assert_allclose(found.z, [np.pi / 4, 3], atol=1e-5)


def test_sqp_steps_round_a_region_of_nan():
    problem = task(lambda z: np.nan if z[0] < 0.9 else (z[0] - 1) ** 2, [(-10, 10)])
    assert sqp(problem, np.array([3.0])).z == pytest.approx([1], abs=1e-6)


@pytest.mark.parametrize("follower", [SQPFollower(), DEFollower()])
def test_equalities_and_fixed_variables(follower):
    problem = task(lambda z: z @ z, [(-3, 3), (1, 1), (-3, 3)], equalities=lambda z: [z.sum() - 4])
    found = follower.solve(problem, None, np.random.default_rng(0))
    np.testing.assert_allclose(found.z, [1.5, 1, 1.5], atol=1e-5)


@pytest.mark.parametrize("strategy", ["best", "rand", "rand_to_best"])
def test_de_finds_the_global_minimum_among_ripples(strategy):
    problem = task(lambda z: np.sum(z**2 - np.cos(2 * np.pi * z)), [(-5, 10)] * 2)
    follower = DEFollower(strategy=strategy, polish=False)
    found = follower.solve(problem, None, np.random.default_rng(0))
    np.testing.assert_allclose(found.z, 0, atol=1e-2)
