import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, Status, solve
from phipsi.problems import Level, Problem

QUICK = ["leader.patience=1", "leader.samples=0", "mapping=none"]


def cost(x, y):
    return (x[..., 0] - 0.8) ** 2 + y[..., 0] ** 2


def distance(x, y):
    return (y[..., 0] - x[..., 0]) ** 2


def run(F=cost, f=distance, overrides=(), parts=None, **options):
    """Give the result and its batches."""
    events, problem = [], Problem(Level(F, [(0, 1)]), Level(f, [(0, 1)], **options))
    overrides = ["mapping=none"] if parts else [*QUICK, *overrides]
    result = solve(problem, seed=0, overrides=overrides, parts=parts, callbacks=[events.append])
    return result, [each for each in events if isinstance(each, Evaluated)]


class Asking:
    """A leader that evaluates some points, and ends."""

    def __init__(self, x, y):
        self.x, self.y = x, y

    def start(self, search):
        self.values = search.evaluate_follower(self.x, self.y, purpose="asked")

    def step(self, search, state):
        return Status.CONVERGED


def test_a_point_outside_the_box_is_evaluated_on_its_edge():
    leader = Asking([-3.0], [[7.0], [0.5]])
    _, batches = run(parts={"leader": leader})
    assert leader.values.objective.tolist() == [1.0, 0.25]
    assert batches[-1].points.tolist() == [[0, 1], [0, 0.5]]


def test_every_row_of_the_referees_is_counted_as_its_own():
    result, batches = run()
    sizes = [len(each.points) for each in batches if each.purpose == "verification"]
    assert result.evaluations.verification == sum(sizes) > len(sizes)


def test_a_function_may_write_to_its_arguments():
    def spoiling(x, y):
        value, x[:], y[:] = distance(x, y), -1.0, -1.0
        return value

    (result, batches), (plain, expected) = run(f=spoiling), run()
    assert np.array_equal(*(np.vstack([e.points for e in each]) for each in (batches, expected)))
    assert result.leader_value == plain.leader_value == pytest.approx(0.32)


def test_a_vectorised_call_that_raises_fails_only_the_rows_to_blame():
    def partial(x, y):
        if (y > 0.6).any():
            raise ArithmeticError
        return distance(x, y)

    leader = Asking([0.0], [[0.5], [0.9], [0.1]])
    problem = Problem(Level(cost, [(0, 1)]), Level(partial, [(0, 1)], vectorized=True))
    result = solve(problem, overrides=["evaluation.on_error=continue"], parts={"leader": leader})
    assert leader.values.objective == pytest.approx([0.25, np.inf, 0.01])
    assert result.failures["error"] == 1


def test_a_solver_may_pass_a_bound_by_its_tolerance_alone():
    def reply(beyond):
        problem = Problem(Level(cost, [(0, 1)]), Level(None, [(0, 1)], solver=lambda x: [beyond]))
        return solve(problem, seed=0, budget=Budget(follower_solves=3)).y

    assert reply(1 + 1e-6) == [1.0]
    with pytest.raises(ValueError, match="must be from 0 to 1"):
        reply(1 + 1e-4)
