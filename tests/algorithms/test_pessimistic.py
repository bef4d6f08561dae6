import dataclasses
import itertools

import numpy as np
import pytest

from phipsi.algorithms import Budget, solve, verify
from phipsi.problems import Level, Problem


def flat_until(x, y):  # every y within x of 0 ties
    return np.maximum(np.abs(y[0]) - x[0], 0) ** 2


def two_wells(x, y):
    return (y[0] ** 2 - x[0]) ** 2


# F, f, and then G and g, for one x in [0, 1] and y in [-1, 1]. Every tie is on the grid of y.
CASES = {
    "indifferent": (lambda x, y: (x[0] - 0.3 * y[0] - 0.5) ** 2, lambda x, y: x[0] + 0 * y[0]),
    "two wells": (lambda x, y: (x[0] - 0.8) ** 2 + 0.5 * y[0], two_wells),
    "three wells": (
        lambda x, y: (x[0] - 0.6) ** 2 - x[0] * y[0] ** 2 / 2 + 0.1 * y[0],
        lambda x, y: (y[0] ** 3 - y[0] / 4) ** 2,
    ),
    "widening": (lambda x, y: (x[0] - 0.9) ** 2 + y[0], flat_until),
    "worst inside": (lambda x, y: (x[0] - 0.5) ** 2 - (y[0] - 0.25) ** 2, lambda x, y: 0 * y[0]),
    "a limit for all": (
        lambda x, y: -x[0] + 0 * y[0],
        flat_until,
        lambda x, y: [y[0] - 0.5],
    ),
    "a limit on the better well": (
        lambda x, y: -x[0] + 0.1 * y[0],
        two_wells,
        lambda x, y: [-y[0] - 0.6],
    ),
    "an edge": (
        lambda x, y: (x[0] - 1) ** 2 + y[0] - y[1] / 2,
        lambda x, y: -y[0] - y[1],
        None,
        lambda x, y: [y[0] + y[1] - x[0]],
    ),
    "a valley": (
        lambda x, y: (x[0] - 0.2) ** 2 + (y[0] - 0.3) ** 2,
        lambda x, y: (y[0] - y[1] - x[0]) ** 2,
    ),
    "a free second variable": (
        lambda x, y: (y[0] - 0.7) ** 2 + x[0] * y[1] / 2,
        lambda x, y: (y[0] - x[0]) ** 2,
    ),
}
PAIRS = ("an edge", "a valley", "a free second variable")


def stated(F, f, G=None, g=None, m=1):
    return Problem(
        Level(F, [(0, 1)], constraints=G),
        Level(f, [(-1, 1)] * m, constraints=g),
        position="pessimistic",
    )


def brute_force(F, f, G=None, g=None, m=1):
    """Give the optimistic and the pessimistic optimum."""
    ticks = np.linspace(0, 1, 201)
    ys = np.array(list(itertools.product(np.linspace(-1, 1, 401), repeat=m))).T
    best = [np.inf, np.inf]
    for x in (ticks**2 if f is two_wells else ticks)[:, None]:
        values = np.where(np.max(g(x, ys), axis=0) <= 1e-12, f(x, ys), np.inf) if g else f(x, ys)
        tied = ys[:, values <= values.min() + 1e-13]
        costs = (
            np.where(np.max(G(x, tied), axis=0) <= 1e-12, F(x, tied), np.inf) if G else F(x, tied)
        )
        best = np.minimum(best, [costs.min(), costs.max()])
    return best


@pytest.mark.parametrize("name", CASES)
@pytest.mark.sampled(0, 9)
def test_the_answer_is_that_of_brute_force(name):
    m = 1 + (name in PAIRS)
    optimistic, truth = brute_force(*CASES[name], m=m)
    budget = Budget(evaluations=20_000)
    result = solve(stated(*CASES[name], m=m), seed=0, budget=budget, overrides=["leader.effort=1"])
    assert truth - optimistic > 0.02
    assert (result.success, result.approached) == (True, False)
    assert result.leader_value == pytest.approx(truth, abs=1e-3)


@pytest.mark.parametrize("jump", [0.0, 0.4])
def test_an_optimum_that_is_only_approached_is_said_to_be(jump):
    problem = stated(lambda x, y: abs(x[0] - jump) + y[0], lambda x, y: (x[0] - jump) * y[0])
    result = solve(problem, seed=0)
    assert (result.success, result.approached) == (True, True)
    assert "only approached" in result.message
    assert 0 < result.x[0] - jump < 1e-4
    assert result.y == pytest.approx([-1])


def test_without_ties_the_positions_agree():
    problem = stated(lambda x, y: (x[0] - 1) ** 2 + y[0] ** 2, lambda x, y: (y[0] - x[0]) ** 2)
    assert solve(problem, seed=0).x == pytest.approx([0.5], abs=1e-5)


def test_whole_replies_that_tie():
    leader = Level(lambda x, y: (x[0] - 3) ** 2 + 5 * y[0], [(0, 4)], integer=[True])
    follower = Level(lambda x, y: abs(2 * y[0] - x[0]), [(0, 2)], integer=[True])
    results = [solve(Problem(leader, follower, position=p)) for p in ("optimistic", "pessimistic")]
    assert [(e.x[0], e.leader_value) for e in results] == [(1, 4), (2, 6)]


@pytest.mark.parametrize(("position", "sign"), [("pessimistic", 1), ("optimistic", -1)])
def test_several_followers_with_too_many_ties_to_list(position, sign):
    followers = [Level(lambda x, y: 0.0, [(0, 4)], integer=[True])] * 4
    leader = Level(lambda x, y: x[0] + sign * y.sum(), [(0, 1)])
    assert solve(Problem(leader, followers, position=position), seed=0).y.tolist() == [4] * 4


@pytest.mark.parametrize("seed", range(3))
def test_ties_that_are_short_beside_the_bounds(seed):
    follower = Level(lambda x, y: y.sum(), [(0, 1e4)] * 2, constraints=lambda x, y: 1 - y.sum())
    problem = Problem(Level(lambda x, y: y[0], [(0, 1)]), follower, position="pessimistic")
    assert verify(problem, [0], [0, 1], seed=seed).worse_reply == pytest.approx([1, 0], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_ties_of_each_assignment_are_searched(seed):
    leader = Level(lambda x, y: 2 * y[1] ** 8 if y[0] else 1, [(0, 1)])
    follower = Level(lambda x, y: 0.0, [(0, 1)] * 2, integer=[True, False])
    verdict = verify(Problem(leader, follower, position="pessimistic"), [0], [0, 0.2], seed=seed)
    assert verdict.worse_reply == pytest.approx([1, 1])


def test_verify_finds_a_worse_tie():
    problem = stated(*CASES["two wells"])
    assert verify(problem, [0.25], [0.5]).valid
    verdict = verify(problem, [0.25], [-0.5])
    assert (verdict.valid, verdict.worse_reply) == (False, pytest.approx([0.5], abs=1e-4))
    assert verify(dataclasses.replace(problem, position="optimistic"), [0.25], [-0.5]).valid


@pytest.mark.parametrize(
    ("F", "more", "preset", "words"),
    [
        (lambda x, y: 0, {}, "kriging", "leader=reduced cannot honour the pessimistic position"),
        (lambda x, y: 0, {"solver": lambda x: x}, "auto", "its own solver gives one"),
        (lambda x, y: [0, 1], {}, "auto", "several objectives"),
    ],
)
def test_what_cannot_be_pessimistic_is_refused(F, more, preset, words):
    levels = Level(F, [(0, 1)]), Level(two_wells, [(0, 1)], **more)
    with pytest.raises(ValueError, match=words):
        solve(Problem(*levels, position="pessimistic"), preset)
