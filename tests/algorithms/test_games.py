"""Followers who compete."""

from dataclasses import replace

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, solve, verify
from phipsi.algorithms import SQPFollower, Status


def game(leader, *objectives, bounds=(0, 1), x=(0, 1), position="optimistic", **options):
    followers = [Level(each, [bounds], **options) for each in objectives]
    return Problem(Level(leader, [x]), followers, equilibrium="nash", position=position)


def cournot(high=24):
    """The leader makes 12 and each rival 4, for a profit of 48."""
    rivals = [lambda x, y, k=k: -y[k] * (24 - x[0] - y.sum()) for k in (0, 1)]
    return game(lambda x, y: -x[0] * (24 - x[0] - y.sum()), *rivals, bounds=(0, high), x=(0, high))


def matching(**options):
    """Each overdoes what the other does, so the equilibria are (0, 0), (1, 1) and (½, ½)."""
    players = [lambda x, y, k=k: (y[k] - 0.5 - 2 * (y[1 - k] - 0.5)) ** 2 for k in (0, 1)]
    return game(lambda x, y: (x[0] - 0.3) ** 2 + (y[0] - 0.6) ** 2, *players, **options)


@pytest.mark.sampled(1)
@pytest.mark.parametrize("high", [24, None])
def test_rivals_reach_cournots_equilibrium(high):
    result = solve(cournot(high), seed=0)
    assert (result.success, result.leader_value) == (True, pytest.approx(-48, abs=1e-4))
    assert result.y == pytest.approx([4, 4], abs=1e-3)


def test_verify_finds_the_follower_that_gains_by_moving():
    assert verify(cournot(), [12], [4, 4]).valid
    cartel = verify(cournot(), [12], [3, 3])  # which is best for the two together
    assert not cartel.valid
    assert cartel.better_reply == pytest.approx([4.5, 4.5], abs=1e-4)


@pytest.mark.parametrize(("position", "y"), [("optimistic", 0.5), ("pessimistic", 0.0)])
def test_the_position_decides_between_equilibria_even_an_unstable_one(position, y):
    result = solve(matching(position=position), seed=0)
    assert result.success
    assert [*result.x, *result.y] == pytest.approx([0.3, y, y], abs=1e-3)


def test_what_only_a_rival_controls_does_not_loosen_a_players_check():
    players = lambda x, y: (y[0] - 0.5) ** 2 + 1e6 * y[1], lambda x, y: -y[1]
    assert not verify(game(lambda x, y: x[0], *players), [0], [0, 1]).valid


@pytest.mark.parametrize("seed", range(3))
def test_verify_finds_an_equilibrium_that_best_replies_flee_from(seed):
    players = [lambda x, y, k=k: (y[k] - 0.5 - 50 * (y[1 - k] - 0.5)) ** 2 for k in (0, 1)]
    problem = game(lambda x, y: -((y[0] - 0.5) ** 2), *players, position="pessimistic")
    assert verify(problem, [0], [1, 1], seed=seed).worse_reply == pytest.approx([0.5, 0.5])


def test_verify_finds_a_worse_equilibrium():
    assert verify(matching(position="pessimistic"), [0.3], [1, 1]).worse_reply == pytest.approx(
        [0, 0]
    )


@pytest.mark.sampled(0)
@pytest.mark.parametrize(("position", "share"), [("optimistic", 0.35), ("pessimistic", 0.8)])
def test_the_position_decides_along_equilibria_that_share_a_constraint(position, share):
    """Each wants 0.8 of one unit, so any split from 0.2 to 0.8 is an equilibrium."""
    players = [lambda x, y, k=k: (y[k] - 0.8) ** 2 for k in (0, 1)]
    shared = {"constraints": lambda x, y: y.sum() - x[0], "position": position, "x": (1, 1)}
    result = solve(game(lambda x, y: (y[0] - 0.35) ** 2, *players, **shared), seed=0)
    assert (result.success, result.y[0]) == (True, pytest.approx(share, abs=1e-3))


def pennies(**options):
    players = [lambda x, y, k=k: k * (y[0] - 0.2 - x[0] / 2) * (y[1] - 0.4) for k in (1, -1)]
    return game(lambda x, y: (y[0] - 0.5) ** 2, *players, **options)


def test_a_mixed_equilibrium_is_found_where_best_replies_go_in_circles():
    result = solve(pennies(), seed=0)
    assert result.success
    assert [*result.x, *result.y] == pytest.approx([0.6, 0.5, 0.4], abs=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        pennies(integer=[True]),
        game(
            lambda x, y: x[0],
            lambda x, y: (y[0] - y[1]) ** 2,
            lambda x, y: -((y[0] - y[1]) ** 2),
            x=(0, 0),
        ),
    ],
    ids=["pure strategies", "pursuit"],
)
def test_a_game_without_an_equilibrium_says_so(problem):
    result = solve(
        problem, seed=0, budget=Budget(60_000), overrides=["leader.effort=1", "leader.patience=1"]
    )
    assert (result.success, result.status) == (False, Status.NO_FEASIBLE_POINT)
    assert "no equilibrium was found" in result.message


def test_gradients_and_multipliers_are_each_players_own():
    """At x = 6 the first rival would make 6, so its cap of 2 is worth the marginal profit of 6."""
    first, second = cournot().followers
    first = replace(first, constraints=lambda x, y: y[0] - 2)
    second = replace(second, gradient=lambda x, y: [x[0] + y.sum() + y[1] - 24])
    leader = Level(lambda x, y, p: (p[0] - 6) ** 2, [(0, 10)], multipliers=True)
    result = solve(Problem(leader, [first, second], equilibrium="nash"), seed=0)
    assert [*result.x, *result.y] == pytest.approx([6, 2, 8], abs=1e-3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: game(np.dot, np.dot), "two or more"),
        (lambda: game(np.dot, np.dot, np.dot, solver=abs), "sees only x"),
        (lambda: replace(cournot(), equilibrium="Nash"), "nash"),
        (lambda: solve(cournot(), "bleaq"), "cannot honour followers who compete"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_leader_may_have_the_best_replies_found_by_another_follower_part():
    class Counting(SQPFollower):
        def solve(self, task, start, rng):
            task.note("asked", 1)
            return super().solve(task, start, rng)

    class Once:
        honours = ("nash",)

        def start(self, search):
            search.solve([12.0], None, follower=Counting())

        def step(self, search, state):
            return Status.CONVERGED

    result = solve(cournot(), parts={"leader": Once()}, seed=0)
    assert result.y == pytest.approx([4, 4], abs=1e-3)
    assert "asked" in result.tallies


def test_solves_side_by_side_may_each_be_the_first_to_need_the_players_scales():
    class Together:
        honours = ("nash",)

        def start(self, search):
            search.solve([0.5], None)
            equilibria = search._concept._equilibria
            equilibria._variations.clear()
            scales = search.concurrently([lambda: equilibria.variations(np.ones(1) / 2)] * 3, 3)
            assert [len(each) for each in scales] == [2, 2, 2]

        def step(self, search, state):
            return Status.CONVERGED

    assert solve(matching(), parts={"leader": Together()}, seed=0).success
