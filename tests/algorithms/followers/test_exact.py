from collections import Counter
from dataclasses import replace

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from phipsi.algorithms import Budget, Evaluated, EvaluationError, solve
from phipsi.algorithms.followers._lcp import lemke
from phipsi.problems import Level, Problem, get_problem


def random_programme(seed, curved):
    """Small whole numbers make ties, repeated rows and empty sets common."""
    rng = np.random.default_rng(seed)
    m, rows = rng.integers(1, 6), rng.integers(1, 7)
    root = rng.integers(-2, 3, (rng.integers(1, m + 1), m)) * curved
    A, low = rng.integers(-2, 3, (rows, m)), rng.integers(-3, 2, m)
    bounds = np.column_stack([low, low + rng.integers(0, 5, m)])
    through_a_corner = -A @ bounds[np.arange(m), rng.integers(2, size=m)]
    b = through_a_corner if seed % 3 == 0 else rng.integers(-4, 2, rows)
    arrays = root.T @ root, rng.integers(-3, 4, m), np.vstack([A, A[0]]), np.r_[b, b[0]], bounds
    return [each.astype(float) for each in arrays], int(seed % 4 == 0)


@pytest.mark.parametrize(("algorithm", "curved"), [("de_lemke", 1), ("de_lemke", 0), ("eda", 0)])
@pytest.mark.sampled(1)
def test_replies_equal_an_independent_solvers_on_random_programmes(replies, algorithm, curved):
    seen = Counter()
    for seed in range(60):
        (Q, c, A, b, bounds), equal = random_programme(seed, curved)
        follower = Level(
            lambda x, y, Q=Q, c=c: y @ Q @ y / 2 + c @ y + 7,
            bounds,
            constraints=lambda x, y, A=A, b=b: A @ y + b,
            equalities=(lambda x, y, A=A, b=b: A[1] @ y + b[1]) if equal else None,
        )
        ((y, value, feasible),), _ = replies(follower, algorithm)
        truth = linprog(c, A, -b, A[1 : 1 + equal], -b[1 : 1 + equal], bounds)
        assert feasible == truth.success
        if feasible and Q.any():
            floors = np.where(np.arange(len(b)) == (equal or -1), -b, -1e30)
            limits = np.r_[bounds[:, 1], -b], np.r_[bounds[:, 0], floors]
            best, _, flag, _ = daqp.solve(Q + 1e-5 * np.eye(len(c)), c, A, *limits)
            assert flag == 1
            assert value - 7 == pytest.approx(best @ Q @ best / 2 + c @ best, abs=1e-5)
        elif feasible:
            assert value - 7 == pytest.approx(truth.fun, abs=1e-9)
        tight = np.sum(np.abs(A @ y + b) < 1e-9) + np.sum(np.abs(bounds.T - y) < 1e-9)
        seen["degenerate" if feasible and tight > len(y) else bool(feasible)] += 1
    assert min(seen["degenerate"], seen[False], seen[True]) >= 3


@settings(max_examples=200)
@given(seed=st.integers(0, 10**6))
def test_lemke_solves_a_semidefinite_problem_or_ends_on_a_ray_if_it_has_no_solution(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 9)
    root, skew = rng.integers(-1, 2, (2, size)), rng.integers(-1, 2, (size, size))
    M, q = (root.T @ root + skew - skew.T) * 1.0, rng.integers(-1, 2, size) * 1.0
    found = lemke(M, q)
    assert found.ray != linprog(np.zeros(size), -M, q).success
    if not found.ray:
        w = M @ found.z + q
        assert w.min() > -1e-9
        assert w @ found.z == pytest.approx(0, abs=1e-9)


def test_the_lexicographic_rule_ends_a_problem_on_which_lemke_can_cycle():
    M = np.array([[1.0, 2, 0], [0, 1, 2], [2, 0, 1]])
    found = lemke(M, -np.ones(3))
    assert (found.ray, found.pivots <= 8) == (False, True)
    assert found.z == pytest.approx([1 / 3] * 3)


def test_a_variable_of_either_sign_keeps_its_digits_in_a_wide_box(replies):
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2 + (y[1] + x[0]) ** 2, [(-1e6, 1e6)] * 2)
    records, result = replies(follower, "de_lemke", [[-0.7], [0.3]])
    assert [y for y, _, _ in records] == [
        pytest.approx(y, abs=1e-8) for y in ([-0.7, 0.7], [0.3, -0.3])
    ]
    pivots = result.tallies["pivots"]  # the artificial variable enters, then each y
    assert (pivots.count, pivots.min, pivots.max) == (2, 3, 3)


def test_a_basis_is_reused_only_while_it_is_optimal(replies):
    follower = Level(
        lambda x, y: -y[0], [(0, 9)], constraints=lambda x, y: [y[0] - 2 - x[0], y[0] - 2 + x[0]]
    )
    xs = np.array([[-0.9], [-0.5], [0.4], [0.8], [-0.2]])
    records, result = replies(follower, "eda", xs)
    assert [y[0] for y, _, _ in records] == pytest.approx(2 - np.abs(xs[:, 0]))
    assert result.tallies["basis_reused"].mean == pytest.approx(3 / 5)


def test_declared_matrices_need_no_probes_and_each_reading_is_counted():
    calls, original = [], get_problem("pr4")

    def c(x):
        calls.append(x)
        return [2 + 1.5 * x[0]]

    follower = Level.from_matrices(
        [(0, 5)],
        c=c,
        Q=[[-2]],
        d=-1,
        A=[[1], [-0.5], [1]],
        b=lambda x: [3 - 3 * x[0], x[0] - 4, x[0] - 7],
        sense="max",
    )
    events = []
    result = solve(
        Problem(original.leader, follower), "de_lemke", seed=0, callbacks=[events.append]
    )
    assert (result.leader_value, result.follower_value) == pytest.approx((17, -1), abs=1e-5)
    assert len(calls) == result.evaluations.follower
    spent = sum(len(e.points) for e in events if isinstance(e, Evaluated) and e.purpose == "reply")
    assert spent == 2 * result.evaluations.follower_solves


def test_a_replaced_function_sets_the_declared_matrices_aside(replies):
    declared = Level.from_matrices([(0, 5)], c=[1.0])
    changed = replace(declared, constraints=lambda x, y: 2 - y[0])
    assert [replies(each, "eda")[0][0][0] for each in (declared, changed)] == [[0], [2]]


@pytest.mark.parametrize(
    ("follower", "algorithm", "words"),
    [
        (Level(lambda x, y: y[0] ** 4, [(-1, 1)]), "de_lemke", "objective is not quadratic"),
        (Level(lambda x, y: abs(y[0]), [(-1, 1)]), "de_lemke", "objective is not quadratic"),
        (Level(lambda x, y: -(y[0] ** 2), [(-1, 1)]), "de_lemke", "not convex"),
        (Level(lambda x, y: y[0] * y[1], [(0, 1)] * 2), "eda", "not linear.*follower=lemke"),
        (Level(lambda x, y: np.nan if y[0] > 0.5 else 0.0, [(0, 1)]), "eda", "NaN"),
        (Level.from_matrices([(0, 1)], c=[0], Q=[[1]]), "eda", "declares a Q"),
        (
            Level(lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: [-1, y[0] ** 2 - 0.5]),
            "de_lemke",
            "constraint 1 is not linear",
        ),
        (Level.from_matrices([(0, 1)], c=lambda x: [1, 2]), "eda", r"c has the shape \(2,\)"),
        (Level.from_matrices([(0, 1)], c=[1], A=[[1]], b=lambda x: [1, 2]), "eda", "b has 2"),
    ],
)
def test_a_follower_of_another_form_is_refused_at_the_first_x(follower, algorithm, words):
    problem = Problem(Level(lambda x, y: x[0], [(0, 1)]), follower)
    with pytest.raises(ValueError, match=words):
        solve(problem, algorithm, seed=0, budget=Budget(follower_solves=1))


def test_mistakes_in_declared_matrices_are_named(replies):
    with pytest.raises(ValueError, match="Give both"):
        Level.from_matrices([(0, 1)], c=[1], A=[[1]])
    with pytest.raises(ValueError, match=r"Q has the shape \(2,\), but must have \(2, 2\)"):
        Level.from_matrices([(0, 1)] * 2, c=[1, 1], Q=[1, 1])
    with pytest.raises(EvaluationError, match="ZeroDivision"):
        replies(Level.from_matrices([(0, 1)], c=lambda x: [1 / float(x[0] - 1)]), "eda", [[1.0]])


def test_the_rounding_of_a_constraint_that_is_all_but_zero_is_no_other_form(replies):
    follower = Level(
        lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: (x[0] + 7 * y[0]) - 7 * y[0] - 0.3
    )
    records, _ = replies(follower, "eda", [[-1.0], [0.3]])
    assert [(y[0], feasible) for y, _, feasible in records] == [(0, True), (0, True)]
