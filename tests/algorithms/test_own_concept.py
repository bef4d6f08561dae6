"""A solution concept that is written here, against the public interface alone."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

from phipsi import Level, Problem, solve, verify
from phipsi.algorithms import SolutionConcept


@dataclass(frozen=True)
class NearlyOptimal(SolutionConcept):
    """The follower accepts any reply within ε of its optimum, and the leader picks."""

    epsilon: float

    def choose(self, at, optima):
        limit = optima[0].objective + self.epsilon
        found = minimize(
            lambda y: at.leader.at(y).objective,
            optima[0].z,
            bounds=at.follower.box.bounds,
            constraints={"type": "ineq", "fun": lambda y: limit - at.follower.at(y).objective},
            method="COBYLA",
            options={"rhobeg": 0.01, "tol": 1e-6},
        )
        return found.x

    def regret(self, claim, rival):
        return claim.objective - rival.objective - self.epsilon


def problem(concept, f=lambda x, y: (y[0] - x[0]) ** 2):
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)])
    return Problem(leader, Level(f, [(0, 4)]), concept=concept)


@pytest.mark.sampled(0)
@pytest.mark.parametrize(
    "overrides", [[], ["leader=de", "leader.max_iterations=8", "leader.population=6"]]
)
def test_it_is_solved(overrides):
    # The reply is x + √ε, so x = (3 - √ε) / 2 and F = (1 - √ε)² / 2.
    result = solve(problem(NearlyOptimal(0.04)), seed=0, overrides=overrides)
    assert (result.success, result.checked) == (True, "global")
    assert result.leader_value == pytest.approx(0.32, abs=1e-3)
    assert result.y - result.x == pytest.approx([0.2], abs=1e-5)


def test_it_is_refereed():
    own = problem(NearlyOptimal(0.04))
    assert [verify(own, [1.4], [y]).valid for y in (1.4, 1.599, 1.601)] == [True, True, False]
    assert verify(own, [1.4], [1.7]).follower_gap == pytest.approx(0.05)
    assert not verify(problem(None), [1.4], [1.599]).valid


def test_the_referee_overturns_a_reply_that_is_near_a_local_optimum_only():
    def wells(x, y):
        return min((y[0] - 2) ** 2 + 1, 30 * (y[0] - 0.3) ** 2)

    result = solve(problem(NearlyOptimal(0.04), wells), seed=0, overrides=["follower=sqp"])
    assert result.success
    assert result.y == pytest.approx([0.3 + np.sqrt(0.04 / 30)], abs=1e-4)


def test_a_choice_that_the_concept_itself_rejects_is_no_success():
    class Greedy(NearlyOptimal):
        def choose(self, at, optima):
            return [2.0]

    result = solve(problem(Greedy(0.04)), seed=0)
    assert not result.success or abs(result.y - result.x) < 0.2001
    assert "its own regret rejects" in result.message or "could not be verified" in result.message


def test_a_leader_that_assumes_optimal_replies_is_refused():
    with pytest.raises(ValueError, match="cannot honour a solution concept"):
        solve(problem(NearlyOptimal(0.04)), "kriging")
    with pytest.raises(TypeError, match="instance of a SolutionConcept"):
        solve(problem(NearlyOptimal))
