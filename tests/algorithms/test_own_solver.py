import numpy as np
import pytest
from scipy.optimize import linprog

from phipsi.algorithms import Budget, Evaluated, EvaluationError, Status, solve, verify
from phipsi.problems import Level, Problem


def F(x, y):
    return (x[0] - 1) ** 2 + (y[0] - 2) ** 2


def f(x, y):
    return ((y - x[0]) ** 2).sum()


def copying(solver, objective=f, m=1, **options):
    """The follower copies x, so the optimum is at 1.5."""
    return Problem(Level(F, [(0, 4)]), Level(objective, [(0, 4)] * m, solver=solver, **options))


def noted(solver):
    def call(x):
        call.xs.append(x.tobytes())
        return solver(x)

    call.xs = []
    return call


@pytest.mark.sampled(0, 1, 3)
@pytest.mark.parametrize(
    ("objective", "m", "checked", "words"),
    [
        (f, 1, "global", "found no better reply"),
        (f, 70, "local", "no better one near it"),
        (f, 400, "local", "no better one near it"),
        (None, 1, "feasibility", "solver's word alone"),
    ],
)
def test_each_call_is_one_solve_and_the_result_says_what_was_checked(objective, m, checked, words):
    solver, events = noted(lambda x: [x[0]] * m), []
    result = solve(copying(solver, objective, m), seed=0, callbacks=[events.append])
    assert (result.success, result.checked) == (True, checked)
    assert result.x == pytest.approx([1.5], abs=1e-4)
    assert words in result.message
    assert np.isnan(result.follower_gap) == (checked == "feasibility")
    logged = sum(
        len(e.points) for e in events if isinstance(e, Evaluated) and e.purpose == "solver"
    )
    assert len(solver.xs) == result.evaluations.follower_solves == logged
    assert len(solver.xs) - len(set(solver.xs)) == (m == 400 or not objective)  # to test for noise
    assert np.isnan(result.follower_value) == (objective is None)
    assert verify(copying(solver, objective, m), result.x, result.y).checked == checked


@pytest.mark.sampled(0)
@pytest.mark.parametrize("stated", [True, False])
def test_a_linear_programme_with_no_reply_to_some_x(stated):
    # Clark & Westerberg 1988: the optimum is x = 19, y = 14, where the follower's region ends.
    A, B, b = np.array([[-2], [5], [-3]]), np.array([[1], [2], [-2]]), np.array([-9, 108, -4])

    def reply(x):
        return linprog([1], A, b - B @ x, bounds=(0, 20)).x

    rules = {"constraints": lambda x, y: A @ y + B @ x - b} if stated else {}
    follower = Level((lambda x, y: y[0]) if stated else None, [(0, 20)], solver=reply, **rules)
    result = solve(Problem(Level(lambda x, y: x[0] - 4 * y[0], [(0, 30)]), follower), seed=0)
    assert result.success
    assert np.r_[result.x, result.y] == pytest.approx([19, 14], abs=1e-3)


@pytest.mark.sampled(0, 1, 2, 3, 4, 5, 6)
@pytest.mark.parametrize("most", [1, 3, 7, 20])
@pytest.mark.parametrize("objective", [f, None])
def test_a_budget_of_solves_limits_the_calls(most, objective):
    solver = noted(lambda x: x)
    result = solve(copying(solver, objective), seed=0, budget=Budget(follower_solves=most))
    assert len(solver.xs) == result.evaluations.follower_solves == most
    assert (result.success, result.status) == (True, Status.MAX_FOLLOWER_SOLVES)


def test_a_solver_that_stops_at_a_local_optimum_is_no_success():
    def tilted(x, y):  # the well near 3 is the deeper
        return ((y[0] - 1) * (y[0] - 3)) ** 2 - (y[0] - 1) ** 2 / 10

    result = solve(copying(lambda x: [1.0], tilted), seed=0)
    assert not result.success
    assert "solver gave a reply that the referee beat" in result.message


def test_an_inexact_solver_does_not_flatter_the_leader():
    result = solve(copying(lambda x: np.minimum(x + 0.02, 4)), seed=0)
    assert result.success
    assert result.y == pytest.approx(result.x, abs=1e-5)
    assert 0.5 - 1e-6 < result.leader_value < 0.502
    assert "the referee polished it" in result.message


def test_loose_bounds_do_not_make_a_wrong_reply_a_near_miss():
    follower = Level(f, [(-100, 100)], solver=lambda x: x + 1)
    assert not solve(Problem(Level(F, [(0, 4)]), follower), seed=0).success


def test_a_large_integer_reply_is_checked_against_its_neighbours():
    follower = Level(
        lambda x, y: -y.sum(),
        [(0, 1)] * 60,
        integer=[True] * 60,
        solver=lambda x: np.arange(60) > 0,
    )
    result = solve(Problem(Level(F, [(0, 4)]), follower), seed=0)
    assert not result.success
    assert "the referee beat by 1." in result.message


def test_a_reply_within_a_solvers_usual_tolerance_counts():
    problem = copying(lambda x: np.minimum(x, 0.5 + 1e-6), constraints=lambda x, y: y - 0.5)
    result = solve(problem, seed=0)
    assert (result.success, result.x) == (True, pytest.approx([1], abs=1e-4))


def test_a_noisy_solver_is_no_success():
    rng = np.random.default_rng(0)
    result = solve(copying(lambda x: np.clip(x + rng.normal(0, 0.1), 0, 4), None), seed=0)
    assert not result.success
    assert "solver gave different replies to one x" in result.message


def test_a_reply_that_breaks_the_stated_constraints_is_no_answer():
    result = solve(copying(lambda x: x, None, constraints=lambda x, y: y - 1), seed=0)
    assert result.success
    assert result.y[0] <= 1 + 1e-7
    assert "of the solver's replies broke the stated constraints" in result.message


def test_one_of_two_followers_has_a_solver():
    followers = [Level(None, [(0, 4)], solver=lambda x: x), Level(f, [(0, 4)])]
    leader = Level(lambda x, y: F(x, y) + (y[1] - 3) ** 2, [(0, 4)])
    assert solve(Problem(leader, followers), seed=0).y == pytest.approx([2, 2], abs=1e-3)


def test_a_surrogate_saves_calls_under_another_leader():
    def calls(mapping):
        settings = ["leader=de", "leader.population=8", "leader.max_iterations=30", mapping]
        result = solve(copying(lambda x: x, None), seed=0, overrides=settings)
        assert result.x == pytest.approx([1.5], abs=0.01)
        return result.evaluations.follower_solves

    assert calls("mapping=psi") < 0.7 * calls("mapping=none")


@pytest.mark.parametrize(
    ("solver", "kind", "words"),
    [
        (lambda x: [1, 2], ValueError, "one for each of its variables"),
        (lambda x: [5], ValueError, r"returned 5 for y\[0\].*from 0 to 4"),
        (lambda x: "optimal", TypeError, "not real numbers"),
        (lambda x: 1 / 0, EvaluationError, "solver raised ZeroDivisionError at x = "),
    ],
)
def test_mistakes_are_named(solver, kind, words):
    with pytest.raises(kind, match=words):
        solve(copying(solver), seed=0)


def test_a_solver_without_any_reply():
    result = solve(copying(lambda x: None), seed=0)
    assert (result.success, result.status) == (False, Status.NO_FEASIBLE_POINT)
    assert "and its solver" in result.message


@pytest.mark.sampled(0, 1, 2, 4)
@pytest.mark.parametrize("preset", ["kriging", "hdeab", "bleaq", "bleaq2", "eda_nm"])
def test_the_papers_presets_take_it(preset):
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)])
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)], solver=lambda x: x)
    result = solve(Problem(leader, follower), preset, seed=0, budget=Budget(follower_solves=60))
    assert (result.success, result.leader_value) == (True, pytest.approx(0.5, abs=1e-2))


@pytest.mark.sampled(0)
@pytest.mark.parametrize("choice", ["algorithm=kriging", "surrogate=pool"])
def test_a_model_that_needs_the_objective_says_so(choice):
    problem = Problem(Level(lambda x, y: y[0], [(0, 4)]), Level(None, [(0, 4)], solver=lambda x: x))
    with pytest.raises(ValueError, match="needs the follower's objective"):
        solve(problem, overrides=[choice])


def large(size, solver, unit=1.0, **more):
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y.mean(), [(0.5, 2)])
    f = more.pop("f", lambda x, y: unit * ((y - x[0]) ** 2).sum())
    return Problem(leader, Level(f, [(0, 3)] * size, solver=solver, **more))


SHARES = {"equalities": lambda x, y: y.sum() - 400}
PACK = {"f": lambda x, y: -x[0] * y.sum(), "integer": [True] * 400}


@pytest.mark.sampled(0, 1, 2, 4, 5, 6, 7)
@pytest.mark.parametrize(
    ("problem", "is_right"),
    [
        (large(400, lambda x: np.full(400, x[0])), True),
        (large(400, lambda x: np.zeros(400)), False),
        (large(100, lambda x: np.zeros(100), unit=1e-12), False),
        (large(6000, lambda x: np.r_[np.full(5999, x[0]), 2.9]), False),
        (large(400, lambda x: np.ones(400), **SHARES), True),
        (large(400, lambda x: np.resize([0.5, 1.5], 400), **SHARES), False),
        (large(400, lambda x: np.full(400, 3), **PACK), True),
        (large(400, lambda x: np.r_[2, np.full(399, 3)], **PACK), False),
    ],
)
def test_a_solver_of_any_size_is_checked_against_its_stated_objective(problem, is_right):
    result = solve(problem, seed=0, budget=Budget(follower_solves=4))
    assert result.success == is_right
    assert (result.checked == "local") if is_right else ("Mend the solver" in result.message)


def test_the_check_of_a_large_reply_keeps_within_a_small_budget():
    assert solve(large(900, lambda x: np.full(900, x[0])), seed=0, budget=Budget(200)).success
    assert not solve(large(900, lambda x: np.ones(900) / 9), seed=0, budget=Budget(200)).success
