"""Someone else's algorithm: its calls are counted and logged, and the referee judges its answer."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, FunctionLeader, Status, solve
from phipsi.problems import Level, Problem, get_problem

# The reply is y = x up to 3, and the optimum x = y = 1.5 with F = -0.5.
PROBLEM = Problem(
    Level(lambda x, y: -((x[0] - 1) ** 2) - (y[0] - 2) ** 2, [(0, 4)], sense="max"),
    Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)], constraints=lambda x, y: [y[0] - 3, -y[0]]),
    name="secret",
)


def own(result):
    return result.evaluations.total - result.evaluations.verification


def cost(calls):
    """Count the evaluations that some calls add to a run."""

    def function(problem, budget, seed):
        calls(problem.leader, problem.follower)
        return [1.5], [1.5]

    return own(solve(PROBLEM, function)) - own(solve(PROBLEM, lambda *_: ([1.5], [1.5])))


def test_it_sees_a_minimisation_and_no_name_optimum_or_target():
    seen = []

    def function(problem, budget, seed):
        f, x = problem.follower, np.array([3.0])
        seen.extend([problem.name, problem.optimum, budget.target, seed, problem.leader.equalities])
        seen.extend([problem.leader.objective(x, x), *f.constraints(x, [1]), f.bounds.tolist()])
        seen.append(f.objective(x, [[0], [1]]).tolist())
        return [1.5], [1.5]

    known = replace(PROBLEM, optimum=get_problem("tp1").optimum)
    result = solve(known, function, seed=7, budget=Budget(target=-0.5))
    assert seen == [None, None, None, 7, None, 5, -2, -1, [[0, 4]], [9, 4]]
    assert (result.success, result.leader_value) == (True, pytest.approx(-0.5))


def test_a_point_costs_one_evaluation_whichever_functions_read_it_in_whatever_order():
    def sweep(_, f):
        for function in (f.objective, f.constraints):
            for y in range(4):
                function([1], [y])

    assert cost(sweep) == 4
    assert cost(lambda F, f: [f.objective([1], [1]) for _ in range(3)]) == 3
    assert cost(lambda F, f: [F.objective([1], [1]), f.constraints([1], [[1], [2]])]) == 3


def test_the_referee_overturns_a_false_optimum_and_the_function_is_not_called_again():
    calls = []
    result = solve(PROBLEM, lambda *_: calls.append(1) or ([1], [2]))
    assert (result.raw.leader_value, result.raw.overturned, calls) == (0, True, [1])
    assert (*result.y, result.leader_value) == pytest.approx((1, -1), abs=1e-5)


@pytest.mark.parametrize("evaluations", [400, 3000])
def test_it_may_spend_its_whole_budget_and_no_more(evaluations):
    def spend(extra):
        def function(problem, budget, seed):
            problem.follower.objective([1], np.ones((budget.evaluations + extra, 1)))
            return [1.5], [1.5]

        return solve(PROBLEM, function, budget=Budget(evaluations))

    assert spend(0).success
    assert (spend(1).success, spend(1).status) == (False, Status.MAX_EVALUATIONS)


def test_each_yield_replaces_the_last_and_outlasts_the_budget_or_meets_a_target():
    def endless(problem, budget, seed):
        yield from [([0], [0]), ([1], [2]), None, ([2], [2]), ([np.nan], [0])]
        while True:
            problem.leader.objective([0], [0])

    cut = solve(PROBLEM, endless, budget=Budget(600))
    assert (cut.success, *cut.x, cut.raw.overturned) == (True, 2, False)
    assert [each.leader_value for each in cut.history][:3] == [-5, 0, -1]
    met = solve(PROBLEM, endless, budget=Budget(target=-6))
    assert (met.status, *met.x) == (Status.TARGET_REACHED, 0)


def test_a_generators_return_is_its_answer_and_none_is_no_answer():
    def function(problem, budget, seed):
        yield [1.5], [1.5]
        return [1], [1]

    assert solve(PROBLEM, function).x == [1]
    assert "there is no answer" in solve(PROBLEM, lambda *_: None).message


def test_an_infeasible_answer_is_not_mended_for_it():
    problem = replace(PROBLEM, leader=replace(PROBLEM.leader, constraints=lambda x, y: x[0] - 1))
    result = solve(problem, lambda *_: ([2], [2]), seed=0)
    assert (result.success, result.status, len(result.history)) == (False, "no_feasible_point", 1)


def test_with_several_followers_its_budget_is_in_points():
    def function(problem, budget, seed):
        problem.follower.objective([1], np.ones((budget.evaluations, 2)))
        return [1.5], [1.5, 1.5]

    two = replace(PROBLEM, follower=[PROBLEM.follower] * 2)
    assert solve(two, function, budget=Budget(1500)).success


def in_a_thread(problem, budget, seed):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(problem.leader.objective, [1], [1]).result()


@pytest.mark.sampled
def test_it_can_have_options_a_gradient_and_the_aimed_check():
    def function(problem, budget, seed, at):
        slope = problem.follower.gradient([at], [0])
        return [at], -slope / 2

    follower = Level(PROBLEM.follower.objective, [(0, 4)], gradient=lambda x, y: 2 * (y - x))
    leader = FunctionLeader(function, {"at": 2}, ["gradient"])
    result = solve(replace(PROBLEM, follower=follower), "function", parts={"leader": leader})
    assert (*result.y, result.raw.overturned) == (2, False)
    leader = FunctionLeader(lambda *_: ([1.5], [1.5]), keeps_samples=True)
    options = {"budget": Budget(70), "overrides": ["referee.tolerance=1e-3"], "seed": 0}
    result = solve(PROBLEM, "function", parts={"leader": leader}, **options)
    assert (result.success, result.checked) == (True, "aimed")


@pytest.mark.parametrize(
    ("algorithm", "options", "message"),
    [
        (lambda *_: 3, {}, r"must give a pair \(x, y\), not 3"),
        (lambda problem: 3, {}, "must take a problem, a budget, a seed"),
        (in_a_thread, {}, "own thread"),
        ("nested_scipy", {"overrides": ["leader.options.generation=1"]}, "argument 'generation'"),
        (lambda *_: ([1, 2], [1]), {}, r"x of leader.function must have the shape \(1,\)"),
        ("nested_scipy", {"budget": Budget(follower_solves=9)}, "cannot be counted"),
        ("nested_scipy", {"overrides": ["mapping=phi"]}, "no mapping can help"),
        ("function", {"overrides": ["leader.function=nowhere.f"]}, "Cannot import leader.function"),
        ("function", {"overrides": ["leader.function=math.sqr"]}, "Did you mean 'sqrt'"),
        (print, {"parts": {"leader": FunctionLeader()}}, "is the leader itself"),
    ],
)
def test_a_mistake_is_named(algorithm, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(PROBLEM, algorithm, **options)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("budget", [None, 700])
def test_nested_scipy_is_counted_and_logged_like_any_other(budget, metered):
    (problem, calls), events = metered(PROBLEM), []
    options = {"budget": Budget(budget), "overrides": ["leader.options.generations=5"]}
    result = solve(problem, "nested_scipy", seed=0, callbacks=[events.append], **options)
    assert (result.success, result.status) == (True, Status.MAX_ITERATIONS)
    assert result.leader_value == pytest.approx(-0.5, abs=0.05 if budget else 1e-6)
    assert calls["follower", "objective"] == result.evaluations.follower <= (budget or np.inf)
    logged = sum(len(e.points) for e in events if isinstance(e, Evaluated))
    assert logged == result.evaluations.total
