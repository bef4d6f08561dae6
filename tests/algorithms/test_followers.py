import numpy as np
import pytest

from phipsi.algorithms import Budget, Evaluated, solve, verify
from phipsi.problems import Level, Problem, get_problem

QUICK = ["algorithm=kriging", "surrogate=rbf", "leader.patience=4"]


@pytest.mark.parametrize("algorithm", ["kriging", "de_lemke"])
@pytest.mark.sampled
def test_two_followers_give_the_published_optimum_and_each_call_counts(algorithm, metered):
    problem, calls = metered(get_problem("pr13"))
    result = solve(problem, algorithm, seed=0, budget=Budget(target=6600, target_tolerance=1))
    assert (result.success, result.leader_value) == (True, pytest.approx(6600, abs=1))
    assert calls["follower", "objective"] == result.evaluations.follower
    assert calls["outside"] == 0


def unequal():
    """The second follower's whole range is below the rounding of the first one's value."""
    large = Level(lambda x, y: 1e9 + 1e6 * (y[0] - x[0]) ** 2, [(0, 4)], names=["large"])
    small = Level(lambda x, y: -1e-8 * ((y - [1, x[0]]) ** 2).sum(), [(0, 4)] * 2, sense="max")
    return Problem(
        Level(lambda x, y: (y[0] - 1) ** 2 + (y[2] - 2) ** 2 + y[1], [(0, 4)]), [large, small]
    )


def test_each_follower_is_solved_and_judged_on_its_own_scale():
    events = []
    result = solve(unequal(), "kriging", seed=0, overrides=QUICK, callbacks=[events.append])
    assert (*result.x, *result.y) == pytest.approx((1.5, 1.5, 1, 1.5), abs=2e-2)
    assert result.y[1:] == pytest.approx([1, result.x[0]], abs=1e-5)
    rows = [e.points for e in events if isinstance(e, Evaluated) and e.level == "follower"]
    assert {tuple(row) for row in np.isnan(np.vstack(rows))} == {(0, 0, 1, 1), (0, 1, 0, 0)}
    verdict = verify(unequal(), [1.5], [1.5, 0, 2])
    assert (verdict.valid, verdict.better_reply) == (False, pytest.approx([1.5, 1, 1.5], abs=1e-5))


def test_the_leader_picks_among_each_followers_ties():
    wells = Level(lambda x, y: (y[0] ** 2 - 1) ** 2, [(-2, 2)])
    flat = Level(lambda x, y: (y[0] + y[1] - x[0]) ** 2, [(-3, 3)] * 2)
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y[0] - y[1] + (y[2] - 2) ** 2, [(0, 2)])
    short = ["surrogate=rbf", "leader.patience=1", "leader.line_solves=0"]
    result = solve(Problem(leader, [wells, wells, flat]), "kriging", seed=0, overrides=short)
    assert (*result.x, *result.y) == pytest.approx((1, -1, 1, 2, -1), abs=1e-2)


def test_a_mistake_names_its_follower():
    sound, leader = (
        Level(lambda x, y: y[0], [(0, 1)], names=["a"]),
        Level(lambda x, y: x[0], [(0, 1)]),
    )
    with pytest.raises(TypeError, match=r"follower\[1\]'s objective returned None"):
        solve(Problem(leader, [sound, Level(lambda x, y: None, [(0, 1)])]))
    with pytest.raises(ValueError, match="share a variable's name"):
        Problem(leader, [sound, sound])
