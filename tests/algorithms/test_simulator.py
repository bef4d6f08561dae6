"""One costly call that serves both levels."""

from dataclasses import replace

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, solve, verify
from phipsi.algorithms import Refitted


def plant(calls, name="harm", **options):
    def run(x, y):
        calls.extend(np.c_[np.atleast_2d(x), np.atleast_2d(y)].tolist())
        x, y = x[..., 0], y[..., 0]
        return {"harm": (x - 1) ** 2 + (y - 2) ** 2, "cost": np.cosh(y - x), "over": y - 1.4}

    leader = Level(lambda x, y, out: out[name], [(0, 4)], **options)
    follower = Level(
        lambda x, y, out: out["cost"],
        [(0, 5)],
        constraints=lambda x, y, out: out["over"],
        **options,
    )
    return Problem(leader, follower, simulator=run)


@pytest.mark.parametrize("vectorized", [False, True])
def test_each_call_is_one_evaluation(vectorized):
    result = solve(plant(calls := [], vectorized=vectorized), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(0.52, abs=1e-6))
    assert len(calls) == result.evaluations.total


def test_both_levels_learn_from_every_call_within_the_budget():
    events, settings = [], ["referee.tolerance=1e-3"]
    result = solve(
        plant(calls := []), seed=0, budget=Budget(60), overrides=settings, callbacks=[events.append]
    )
    assert (result.success, result.leader_value) == (True, pytest.approx(0.52, abs=1e-2))
    assert len(calls) == result.evaluations.total <= 60
    first = {e.mapping: e for e in reversed(events) if isinstance(e, Refitted)}
    assert min(len(each.points) for each in first.values()) > 0.6 * first["leader"].evaluations


def test_the_referee_and_workers_call_it_too():
    assert [verify(plant([]), [1.0], [y]).valid for y in (1.0, 1.2)] == [True, False]
    here, there = (solve(plant([]), seed=0, overrides=[f"evaluation.workers={k}"]) for k in (1, 2))
    assert (here.x, here.evaluations) == (there.x, there.evaluations)


def test_noise_in_it_is_seen():
    rng = np.random.default_rng(0)
    level = Level(lambda x, y, out: out, [(0, 1)])
    problem = Problem(level, level, simulator=lambda x, y: x[0] + y[0] + rng.normal())
    assert (
        "different values"
        in solve(problem, seed=0, budget=Budget(900), overrides=["mapping=none"]).message
    )


def test_a_missing_output_is_named():
    with pytest.raises(
        ValueError, match="'damage', which is none of the simulator's outputs: 'harm'"
    ):
        solve(plant([], "damage"), overrides=["evaluation.on_error=continue"])


def test_functions_must_take_the_outputs_exactly_if_there_is_one():
    two, three = Level(lambda x, y: 0, [(0, 1)]), Level(lambda x, y, out: 0, [(0, 1)])
    with pytest.raises(TypeError, match=r"must take \(x, y, outputs\)"):
        Problem(two, three, simulator=lambda x, y: 0)
    with pytest.raises(TypeError, match=r"must take \(x, y\)"):
        Problem(two, three)


def test_nan_in_place_of_its_outputs_rules_a_point_out():
    run = (problem := plant([])).simulator
    result = solve(
        replace(problem, simulator=lambda x, y: np.nan if x[0] > 3 else run(x, y)), seed=0
    )
    assert (result.success, result.failures["not_finite"] > 0) == (True, True)
