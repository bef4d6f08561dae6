import runpy
from pathlib import Path

import numpy as np
import pytest

from phipsi.algorithms import solve
from phipsi.problems import get_problem


@pytest.fixture
def example(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = runpy.run_path(str(root / f"examples/{name}.py"), run_name="__main__")
        assert names["result"].success
        assert Path(f"outputs/{name}.png").exists() == (name != "pricing")
        return names, names["result"]

    return run


def test_pricing_finds_the_closed_form_answer(example):
    # With the shelf full, equal marginal profits give orders of 1.75 and 1.25 at prices of 6.5.
    assert example("pricing")[1].leader_value == pytest.approx(4.5 * 1.75 + 3.5 * 1.25, abs=0.02)


def test_the_tolls_give_the_flows_of_marginal_cost_tolls(example):
    names, result = example("tolls")
    assert result.checked == "global"
    assert result.y == pytest.approx(names["equilibrium"](names["marginal_cost_tolls"]()), abs=1e-3)


def test_the_tuned_weights_beat_random_search_at_equal_fits(example):
    names, result = example("regularisation")
    assert result.evaluations.follower_solves == names["FITS"]
    assert result.leader_value < np.median(names["ends"], axis=0)[0]


def test_the_road_design_is_near_the_best_known_in_fifty_equilibria(example):
    names, result = example("network")
    best = np.zeros(16)
    best[[5, 15]] = 5.195, 7.596  # the published design
    assert names["total_cost"](best, names["equilibrium"](best)) == pytest.approx(199.625, abs=0.01)
    assert len(names["costs"]["phipsi"]) <= 50
    assert result.leader_value < 1.02 * 199.625


def test_the_tax_is_as_good_as_enumeration(example):
    names, result = example("emissions")
    assert result.leader_value == pytest.approx(names["curve"].max(), abs=1e-3)


@pytest.mark.parametrize("name", ["bidding", "oligopoly"])
@pytest.mark.sampled(1)
def test_the_profit_is_the_best_of_the_independent_curve(example, name):
    names, result = example(name)
    assert result.leader_value == pytest.approx(names["profits"].max(), rel=1e-4)


def with_own_parts(root, name, *overrides):
    folder = root / "examples/parts"
    assert all(len(path.read_text("utf-8").splitlines()) < 60 for path in folder.glob("*.py"))
    result = solve(get_problem(name), seed=0, config_dir=folder, overrides=overrides)
    assert result.success
    assert result.leader_value == pytest.approx(get_problem(name).optimum.leader_value, abs=1e-3)
    return result


@pytest.mark.sampled
def test_the_sceptical_mapping_saves_solves_as_far_as_it_trusts(root):
    trusting, sceptical, never = (
        with_own_parts(root, "smd1", "leader=de", "mapping=sceptical", f"mapping.trust={trust}")
        for trust in (1, 0.05, 0)
    )
    solves = [each.evaluations.follower_solves for each in (trusting, sceptical, never)]
    assert solves[0] < solves[1] < solves[2] / 4


def test_the_screened_search_solves_a_problem_and_refuses_to_go_without_a_mapping(root):
    result = with_own_parts(root, "tp1", "leader=screened_search")
    assert result.evaluations.follower_solves == 20 + result.tallies["screen_hits"].count
    with pytest.raises(ValueError, match="needs guesses"):
        with_own_parts(root, "tp1", "leader=screened_search", "mapping=none")
