import numpy as np
import pytest

from phipsi.algorithms import Box, CMAFollower, CMALeader, Task, Values, solve
from phipsi.problems import Level, Problem

# The reply is y = (x, 1), and the leader gains from any error in it.
CONFLICT = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 - (y[0] - x[0]) ** 2 - (y[1] - 1) ** 2, [(-3, 3)]),
    Level(lambda x, y: (y[0] - x[0]) ** 2 + (y[1] - 1) ** 2, [(-4, 4)] * 2),
)


def test_the_marginal_in_y_narrows_onto_the_reply_and_starts_each_solve():
    seen = []

    class Exact:
        def solve(self, task, start, rng):
            seen.append((start, task.covariance))
            return task.at(np.array([6 * task.place[0] - 3, 1]))

    parts = {"follower": Exact(), "leader": CMALeader(refines=False, max_iterations=40)}
    assert solve(CONFLICT, "bl_cma_es", seed=0, parts=parts).leader_value < 1e-6
    (_, first), (start, last) = seen[0], seen[-1]
    assert np.sqrt(first.diagonal()) == pytest.approx([0.3, 0.3], rel=0.3)
    assert start == pytest.approx([1, 1], abs=0.01)
    assert last.max() < 1e-8  # also for y[1], which is the same in every reply


def test_solving_the_best_again_keeps_a_flattering_reply_from_being_the_answer():
    def raw(refines):
        overrides = [f"leader.refines={refines}", "leader.max_iterations=12", "referee.restarts=0"]
        return solve(CONFLICT, "bl_cma_es", seed=0, overrides=overrides).raw

    assert raw(True).follower_value < 0.1 * raw(False).follower_value


@pytest.mark.parametrize("size", [1, 3])
def test_the_follower_finds_an_optimum_on_a_constraint_and_is_quicker_from_a_good_guess(size):
    def run(**known):
        counts = []

        def evaluate(y):
            counts.append(len(y))
            return Values.of((y**2).sum(axis=1), 1 - y[:, :1], y[:, :0])

        task = Task(evaluate, Box(np.array([[-5.0, 5.0]] * size)), **known)
        found = CMAFollower().solve(task, np.eye(size)[0] + 0.01, np.random.default_rng(0))
        assert (found.feasible, found.objective) == (True, pytest.approx(1, abs=1e-4))
        return sum(counts)

    assert run(covariance=1e-6 * np.eye(size)) < run()


def test_the_follower_meets_an_equality_at_its_optimum():
    def evaluate(y):
        return Values.of((y**2).sum(axis=1), y[:, :0], y.sum(axis=1, keepdims=True) - 2)

    task = Task(evaluate, Box(np.array([[-5.0, 5.0]] * 2)))
    found = CMAFollower(contraction=0.2).solve(task, None, np.random.default_rng(0))
    assert (found.feasible, *found.z) == pytest.approx((True, 1, 1), abs=1e-5)
