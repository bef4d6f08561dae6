import runpy
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.pictures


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


def test_the_tax_is_as_good_as_enumeration(example):
    names, result = example("emissions")
    assert result.leader_value == pytest.approx(names["curve"].max(), abs=1e-3)
