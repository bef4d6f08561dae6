import dataclasses
import pickle
import re

import numpy as np
import pytest

from phipsi import Budget, Level, Problem, get_problem, solve


@pytest.fixture(scope="module")
def result():
    """φ(x) is 3x, and ψ(x) is x / 2 + 1."""
    leader = Level(lambda x, y: (x[0] - 1) ** 2 + y[0], [(0, 4)], names=["<b>$p$"])
    follower = Level(lambda x, y: 3 * x[0] - (y[0] - x[0] / 2 - 1) ** 2, [(-5, 9)], sense="max")
    return pickle.loads(pickle.dumps(solve(Problem(leader, follower), seed=0)))


def test_the_mappings_are_drawn_in_the_users_units_with_their_bands(result):
    for figure, truth in ((result.plot_phi(), [3, 0]), (result.plot_psi(), [0.5, 1])):
        (axes,) = figure.axes
        band, samples = axes.collections
        for x, values in (axes.lines[0].get_data(), samples.get_offsets().T):
            np.testing.assert_allclose(values, np.polyval(truth, x), atol=1e-3)
        assert band.get_paths()[0].vertices[:, 0].max() == 4


def test_the_curve_ends_at_the_answer(result):
    steps, values = result.plot_convergence().axes[0].lines[0].get_data()
    assert (steps[-1], values[-1]) == (result.evaluations.total, pytest.approx(1.4375))
    with pytest.raises(ValueError, match="one objective"):
        result.plot_front()


def test_the_html_view_keeps_names_as_text(result):
    page = result._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page
    assert "1.4375" in page
    assert "leader F     1.4375" in str(result)
    assert "x0 = 0.7" in dataclasses.replace(result)._repr_html_()


@pytest.mark.pictures
def test_fronts_and_larger_problems_are_drawn():
    found = solve(get_problem("li1"), seed=0, overrides=["several_objectives.leader.population=8"])
    figure = found.plot_front()
    assert figure.axes[0].lines[1].get_xydata().tolist() == found.front.leader_values.tolist()
    assert figure._repr_png_().startswith(b"\x89PNG")
    wide = solve(
        get_problem("smd1", n=5, m=5), seed=0, budget=Budget(900), overrides=["leader=trust"]
    )
    assert len(wide.plot_psi().axes) == 3 * 4


def test_the_bar_ends_at_the_runs_count_and_changes_nothing(capsys):
    options = {"seed": 0, "budget": Budget(700), "overrides": ["leader=trust"]}
    shown = solve(get_problem("tp1"), **options, progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert re.search(rf"\| {shown.evaluations.total}/700 .*best F = 22", last)
    assert solve(get_problem("tp1"), **options).x.tolist() == shown.x.tolist()
    assert capsys.readouterr().err == ""
