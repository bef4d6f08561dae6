import numpy as np
import pytest

from phipsi.problems import get_problem


@pytest.mark.parametrize("name", ["tp1", "smd10", "toll_setting_p4", "pr12"])
def test_a_warped_problem_keeps_its_optimal_values(name):
    plain, bent = get_problem(name), get_problem(name, warp=0.35)
    at = [(np.array(each.optimum.x), np.array(each.optimum.y)) for each in (plain, bent)]
    assert not np.allclose(at[0][0], at[1][0])
    for old, new in ((plain.leader, bent.leader), (plain.followers[0], bent.followers[0])):
        for role in ("objective", "constraints", "equalities"):
            if function := getattr(old, role):
                assert getattr(new, role)(*at[1]) == pytest.approx(function(*at[0]), abs=1e-9)


def test_it_makes_a_linear_function_curved_but_keeps_its_direction():
    follower = get_problem("clark_westerberg1988", warp=0.45).followers[0]
    steps = np.diff(
        [follower.objective(np.ones(1), y) for y in np.linspace(*follower.bounds.T, 50)]
    )
    assert len(set(np.sign(steps))) == 1
    assert np.ptp(steps) > 0.1 * np.abs(steps).max()
    with pytest.raises(ValueError, match="warp"):
        get_problem("tp1", warp=0.5)
