"""The rules that the local searches share, against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi.algorithms._numerics.steps import Merit, heads_for, next_radius, solve_elastic


def test_a_rejected_step_is_cut_to_the_minimum_of_its_parabola():
    # t ↦ −t + 2t² promises 1 at t = 1 and gains −1. Its minimum is at a quarter.
    assert next_radius(0.1, -1.0) == pytest.approx(0.025)
    assert next_radius(0.1, -1.0, least=0.07) == 0.07


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=2))
def test_a_better_ratio_never_gives_a_smaller_radius(ratios):
    worse, better = (next_radius(0.3, each) for each in sorted(ratios))
    assert 0 < worse <= better <= 1


def test_a_step_heads_for_an_optimum_only_if_it_misses_by_little_of_the_way():
    far, near = np.array([0.5, 0.0]), np.array([0.02, 0.0])
    assert [heads_for(far, far + miss) for miss in (0.02, 0.04)] == [True, False]
    assert [heads_for(near, near + miss) for miss in (0.005, 0.02)] == [True, False]


def test_at_the_penalty_of_its_multipliers_a_violation_does_not_pay():
    # Minimise −3y with 10y ≤ 0, whose multiplier is 0.3.
    merit, rows = Merit(np.array([10.0]), 0), np.array([[0.0, 0.0], [-3.0, 10.0]])
    assert merit.gain(*rows, merit.penalty(np.array([0.3]))) == pytest.approx(-3)
    assert [Merit(np.ones(1), k).excess(-np.ones(1)) for k in (0, 1)] == [0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_an_elastic_programme_finds_the_least_violation(seed):
    rng, zeros = np.random.default_rng(seed), np.zeros(2)
    A, b, limits = rng.normal(size=(5, 2)), rng.normal(size=5) - 1, (zeros - 1, zeros + 1)
    _, violation, duals = solve_elastic(np.diag(zeros), zeros, A, b, 1, limits, 1e4)
    rows = np.c_[np.vstack([A, -A[0]]), -np.ones(6)]
    least = linprog([0, 0, 1], rows, np.r_[b, -b[0]], bounds=[(-1, 1)] * 2 + [(0, None)]).fun
    assert violation == pytest.approx(least, abs=1e-6)
    assert np.abs(duals).sum() == pytest.approx(1e4, rel=1e-4)
