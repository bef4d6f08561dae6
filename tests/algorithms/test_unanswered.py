"""A call that raised or timed out says nothing of its point, so a better reply may be there."""

import itertools
import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phipsi.algorithms import Budget, Evaluated, solve, verify
from phipsi.problems import Level, Problem

LEADER = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 1) ** 2, [(0, 2)])
PASSING = ["evaluation.on_error=continue"]


def hiding(trouble, radius=0.2, **options):
    """The follower copies x, but for a deeper well at 4, where there is trouble."""

    def f(x, y):
        well = np.abs(y[..., 0] - 4) < radius
        if well.any():
            trouble()
        return np.where(well, -1.0, (y[..., 0] - x[..., 0]) ** 2)

    return Level(f, [(0, 5)], **options)


def crash():
    raise RuntimeError("no convergence")


@pytest.mark.parametrize(
    "options", [{}, {"vectorized": True}, {"integer": [True]}, {"solver": np.copy}]
)
def test_an_exception_over_the_true_reply_is_no_success(options):
    problem = Problem(LEADER, hiding(crash, **options))
    result = solve(problem, seed=0, overrides=PASSING)
    assert (result.success, result.checked) == (False, "none")
    assert "raised an exception at y = [" in result.message
    assert "where a better reply could hide" in result.message
    verdict = verify(problem, [1], [1], overrides=PASSING)
    assert (verdict.valid, verdict.checked, verdict.violation) == (False, "none", 0)
    assert "where a better reply could hide" in verdict.message


@pytest.mark.sampled
def test_so_is_a_time_out():
    problem = Problem(LEADER, hiding(lambda: time.sleep(999), solver=np.copy))
    budget = Budget(follower_solves=2)
    result = solve(problem, seed=0, budget=budget, overrides=["evaluation.timeout=0.3"])
    assert not result.success
    assert "ran out of time at y = [" in result.message
    assert result.failures["timeout"] >= 3


def test_so_it_is_for_a_front_a_pessimist_and_a_second_follower():
    two = Level(lambda x, y: [x[0], (y[0] - 2) ** 2], [(0, 2)])
    small = ["algorithm=nsga2", "leader.population=4", "leader.max_iterations=1"]
    sound = Level(lambda x, y: y[0], [(0, 1)])
    for problem, more in [
        (Problem(two, hiding(crash)), small),
        (Problem(LEADER, hiding(crash), position="pessimistic"), ["budget.follower_solves=3"]),
        (Problem(LEADER, [sound, hiding(crash)]), []),
    ]:
        result = solve(problem, seed=0, overrides=[*PASSING, *more])
        assert not result.success
        assert "where a better reply could hide" in result.message


@given(seed=st.integers(0, 1000))
def test_a_gap_that_any_call_has_met_counts_however_narrow(seed):
    problem = Problem(LEADER, hiding(crash, radius=0.01))
    overrides = [*PASSING, "leader=trust", "leader.patience=1"]
    result = solve(problem, seed=seed, budget=Budget(400), overrides=overrides)
    assert result.success == ("error" not in result.failures)


def test_so_it_does_for_the_aimed_check():
    problem, overrides = (
        Problem(LEADER, hiding(crash, radius=0.15)),
        [*PASSING, "referee.tolerance=1e-3"],
    )
    result = solve(problem, seed=0, budget=Budget(80), overrides=overrides)
    assert not result.success
    assert "where a better reply could hide" in result.message


def test_a_gap_that_only_the_search_has_met_is_tried_at_the_answer():
    class Curious:
        def solve(self, task, start, rng):
            task.at(np.array([4.0]))
            return task.at(2 * task.place)

    problem = Problem(LEADER, hiding(crash, radius=1e-6))
    result = solve(problem, seed=0, overrides=PASSING, parts={"follower": Curious()})
    assert "raised an exception at y = [4]," in result.message


def test_an_earlier_verdict_lapses_when_a_later_call_fails():
    class Late:
        def start(self, search):
            search.reply([1.0])

        def step(self, search, state):
            search.reply([2.0], start=np.array([4.0]))
            return "converged"

    problem, overrides = (
        Problem(LEADER, hiding(crash, radius=1e-6)),
        ["algorithm=kriging", *PASSING],
    )
    result = solve(problem, seed=0, overrides=overrides, parts={"leader": Late()})
    assert (result.success, result.x) == (False, [1])


def test_nothing_can_hide_where_a_constraint_is_broken(metered):
    follower = Level(
        lambda x, y: y[0] - math.log(y[0] - x[0]), [(0, 5)], constraints=lambda x, y: x + 0.1 - y
    )
    (problem, calls), events = metered(Problem(LEADER, follower)), []
    result = solve(problem, seed=0, overrides=PASSING, callbacks=[events.append])
    assert (result.success, result.x) == (True, pytest.approx([0.5], abs=1e-4))
    failures = [kind for e in events if isinstance(e, Evaluated) for kind in e.failures]
    assert failures.count("error") == result.failures["error"] > 0
    skipped = failures.count("skipped")
    assert calls["follower", "objective"] + skipped == result.evaluations.follower


def test_nan_still_means_that_a_point_is_not_allowed():
    follower = Level(lambda x, y: np.nan if y[0] > 3 else (y[0] - x[0]) ** 2, [(0, 5)])
    result = solve(Problem(LEADER, follower), seed=0)
    assert (result.success, list(result.failures)) == (True, ["not_finite"])


def test_a_call_that_fails_now_and_then_is_made_again():
    calls = itertools.count(1)
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2 / bool(next(calls) % 23 or crash()), [(0, 5)])
    result = solve(Problem(LEADER, follower), seed=0, overrides=PASSING)
    assert (result.success, result.x) == (True, pytest.approx([1], abs=1e-3))
    assert result.evaluations.follower == next(calls) - 1


def test_calls_that_all_fail_do_not_show_a_problem_infeasible():
    result = solve(Problem(LEADER, hiding(crash, radius=9)), seed=0, overrides=PASSING)
    assert result.status != "infeasible"
    assert "there may be one where the calls gave no answer" in result.message
    verdict = verify(
        Problem(Level(lambda x, y: crash(), [(0, 2)]), LEADER), [1], [1], overrides=PASSING
    )
    assert (verdict.valid, math.isnan(verdict.violation)) == (False, True)
