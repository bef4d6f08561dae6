import dataclasses
import tracemalloc

import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, solve
from phipsi.problems import Level, Problem, get_problem


def F(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def f(x, y):
    return (y[0] - x[0]) ** 2


def simple(leader=F, follower=f, G=None):
    return Problem(Level(leader, [(0, 4)], constraints=G), Level(follower, [(0, 4)]))


@pytest.mark.parametrize("name", ["smd1", "tp1"])
@pytest.mark.parametrize("variable", [0, -1])
def test_nan_over_three_tenths_of_the_box(name, variable):
    original = get_problem(name)
    low, high = np.vstack([original.leader.bounds, original.y_bounds])[variable]
    share = (np.r_[original.optimum.x, original.optimum.y][variable] - low) / (high - low)

    def holed(level):
        def objective(x, y):
            u = (np.concatenate([x, y], axis=-1)[..., variable] - low) / (high - low)
            return np.where(u > 0.7 if share < 0.5 else u < 0.3, np.nan, level.objective(x, y))

        return dataclasses.replace(level, objective=objective)

    result = solve(Problem(holed(original.leader), holed(original.followers[0])), seed=0)
    assert result.success
    assert result.leader_value == pytest.approx(original.optimum.leader_value, abs=1e-4)
    assert "evaluations gave NaN" in result.message


def test_the_search_steers_away_from_errors_that_are_passed_over():
    events = []
    problem = simple(follower=lambda x, y: f(x, y) / int(x[0] < 2.8))
    with np.errstate(all="raise"):
        result = solve(
            problem, seed=0, overrides=["evaluation.on_error=continue"], callbacks=[events.append]
        )
    values = np.concatenate([e.objective for e in events if isinstance(e, Evaluated)])
    assert (result.success, result.x) == (True, pytest.approx([1.5], abs=1e-5))
    assert f"{np.isnan(values).sum()} of {len(values)} evaluations gave NaN" in result.message


@pytest.mark.parametrize(
    ("role", "exact", "size", "words"),
    [
        ("leader", F, 1, "leader's objective"),
        ("leader", F, 1e-7, "leader's objective"),
        ("follower", f, 1, "follower's objective"),
        ("G", lambda x, y: x[0] - 3, 1, "leader's constraints"),
    ],
)
def test_noise_is_named_and_is_no_success(role, exact, size, words):
    rng = np.random.default_rng(0)
    problem = simple(**{role: lambda x, y: size * (exact(x, y) + rng.normal(0, 0.01))})
    result = solve(problem, seed=0, budget=Budget(evaluations=3000), overrides=["leader=trust"])
    assert not result.success
    assert f"{words} gave different values at one point" in result.message
    assert "Try algorithm=expensive" in result.message


@pytest.mark.parametrize("form", [lambda v: [v], lambda v: np.array([[v]]), np.longdouble])
def test_a_value_may_come_in_any_form(form):
    result = solve(simple(lambda x, y: form(F(x, y)), lambda x, y: form(f(x, y))), seed=0)
    assert result.x.tolist() == solve(simple(), seed=0).x.tolist()


def test_an_answer_on_a_bound_is_pointed_out_but_not_a_fixed_variable():
    leader = Level(lambda x, y: F(x, y) + x[1], [(0, 1.2), (3, 3)], names=["price", "rate"])
    follower = Level(lambda x, y: f(x, y) + y[1] + y[2], [(0, 4), (0, 1), (2, 2)])
    result = solve(Problem(leader, follower), seed=0)
    assert np.r_[result.x, result.y] == pytest.approx([1.2, 3, 1.2, 0, 2], abs=1e-6)
    assert result.on_bounds == {"price": "upper", "y1": "lower"}
    assert "On a bound: price (upper), y1 (lower)." in result.message


@pytest.mark.parametrize(
    ("m", "options", "words"),
    [
        (500, {}, "501 variables, and the limit is 500"),
        (20_001, {"solver": lambda x: x}, "20,001 variables, and the limit is 20,000"),
        (1, {"constraints": lambda x, y: np.zeros(10_001)}, "10,001 values.*is 10,000"),
        (499, {"equalities": lambda x, y: np.zeros(201)}, "201 values.*is 200"),
    ],
)
def test_sizes_beyond_the_limits_are_refused_at_once(m, options, words):
    problem, events = Problem(Level(F, [(0, 1)]), Level(f, [(0, 1)] * m, **options)), []
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            solve(problem, callbacks=[events.append])
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert sum(len(e.points) for e in events if isinstance(e, Evaluated)) <= 2


@pytest.mark.parametrize("role", ["objective", "constraints"])
def test_a_complex_value_is_a_point_that_is_not_allowed(role):
    def root(x, y):
        return float(5 - (1 + x[0]) * y[0]) ** 0.5

    functions = {
        "objective": {"objective": lambda x, y: float(y[0]) ** 0.5 * root(x, y)},
        "constraints": {
            "objective": lambda x, y: y[0] * (5 - (1 + x[0]) * y[0]),
            "constraints": lambda x, y: [root(x, y) - 9, -1.0],
        },
    }
    leader = Level(lambda x, y: x[0] * y[0] - x[0] ** 2 / 16 * 5, [(0, 3)], sense="max")
    result = solve(Problem(leader, Level(bounds=[(0, 5)], sense="max", **functions[role])), seed=0)
    assert (result.success, result.x[0]) == (True, pytest.approx(1, abs=1e-2))
    assert result.failures["not_finite"] > 0
