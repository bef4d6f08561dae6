"""Surrogates on one test set."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phipsi.experiments import compare_surrogates
from phipsi.experiments._accuracy.replies import exact_replies
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Model

SMALL = {"sizes": [5, 12], "seeds": 2, "test_size": 20}


def problem(shift=0.0, calls=None):
    """The follower maximises, with φ = shift − x² and ψ = 3x. It has no reply below x = 0.25."""

    def f(x, y):
        (calls if calls is not None else []).append(x[0])
        return shift - x[0] ** 2 - (y[0] - 3 * x[0]) ** 2

    follower = Level(f, [(0, 10)], constraints=lambda x, y: 0.25 - x[0], sense="max")
    return Problem(Level(lambda x, y: y[0], [(0, 2)]), follower)


class Spy(Model):
    """It knows −φ, which is what a surrogate is given, and predicts it too low by 0.5."""

    max_points = 3

    def __init__(self, error):
        self.error, self.designs, self.asked = error, [], []

    def fit(self, points, values):
        self.designs.append(points.tolist())
        return self

    def predict(self, points):
        self.asked.append(points.tolist())
        return (2 * points) ** 2 - 0.5, np.full(points.shape, self.error)


def test_the_scores_are_those_of_a_known_error_on_common_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spies = {"wide": Spy(0.2), "narrow": Spy(0.1)}
    table = compare_surrogates(problem(), spies | {"q": "quadratic"}, **SMALL, folder=None)
    assert (len(table), list(tmp_path.iterdir())) == (2 * 4 * 2 * 2, [])
    phi = table[table.mapping == "phi"].groupby("surrogate").mean(numeric_only=True)
    columns = ["rmse", "rank_correlation", "coverage", "width"]
    assert phi.loc["wide", columns].tolist() == pytest.approx([0.5, 1, 1, 0.6])
    assert phi.loc["narrow", columns].tolist() == pytest.approx([0.5, 1, 0, 0.3])
    assert (phi.rank_correlation["constant"], phi.relative_rmse["constant"] >= 1) == (0, True)
    assert table.query("surrogate == 'q'").rmse.max() < 1e-4
    wide, narrow = spies.values()
    assert (wide.designs, wide.asked) == (narrow.designs, narrow.asked)
    assert {len(each) for each in wide.designs[1:]} == {5, 12}
    assert 2 * np.concatenate(wide.designs + wide.asked).min() >= 0.25


def test_solves_are_tracked_and_cached_unless_the_problem_has_changed(store, runs):
    def compared(shift, **options):
        table = compare_surrogates(problem(shift, calls := []), ["knn"], **SMALL | options)
        return table.drop(columns=["fit_seconds", "predict_seconds"]), calls

    (first, calls), (again, few) = compared(0.0), compared(0.0)
    assert again.equals(first)
    assert len(few) < 60 < len(calls) / 15
    assert runs()[0].data.metrics["evaluations/follower"] == len(calls)
    assert "accuracy.json" in [each.path for each in store.list_artifacts(runs()[0].info.run_id)]
    assert len(few) < len(compared(0.0, seeds=3)[1]) < len(calls) / 2
    assert len(compared(1.0)[1]) > len(calls) / 2


@pytest.mark.parametrize(
    ("surrogates", "options", "words"),
    [
        ("knn", {}, "must be a list"),
        (["krigin"], {}, "Did you mean"),
        (["knn", "knn"], {}, "one name"),
        (["knn leader=de"], {}, "surrogate.KEY=VALUE"),
        ({"a": Spy}, {}, "an instance"),
        (["knn"], {"sizes": [1]}, "sizes"),
        (["knn"], {"mappings": ["chi"]}, "mappings"),
        (["knn"], {"overrides": ["leader=de"]}, "evaluation"),
    ],
)
def test_a_mistake_is_refused_before_any_solve(surrogates, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        compare_surrogates(problem(calls=(calls := [])), surrogates, folder=None, **options)
    assert calls == []


def test_the_command_writes_the_table_and_its_figures(cli):
    done = cli("compare", "problem=tp1", "surrogates=rbf,knn", "sizes=6", "seeds=1", "test_size=10")
    assert (done.returncode, "16 new" in done.stdout) == (0, True)
    folder = Path("outputs/comparisons/tp1")
    assert set(pd.read_csv(folder / "scores.csv").surrogate) == {"rbf", "knn", "constant"}
    assert {e.stem for e in (folder / "figures").iterdir()} == {
        "learning",
        "calibration",
        "predicted",
    }
    assert "Did you mean 'sizes'" in cli("compare", "size=6").stderr


def test_a_narrow_basin_that_one_solve_finds_is_found_at_the_others():
    def f(x, y):  # the well at 7 is always the reply, but only at small x is it wide enough to hit
        return (y[0] - 1) ** 2 / 100 - 2 * np.exp(-(((y[0] - 7) * 10 ** (3 * x[0])) ** 2))

    hidden = Problem(Level(lambda x, y: y[0], [(0, 1)]), Level(f, [(0, 10)]))
    found = exact_replies(hidden, 12, 3, [0], None, None)
    assert found.test.y[:, 0] == pytest.approx(7, abs=0.05)


def test_replies_are_exact_where_a_stiff_follower_has_ripples_too():
    smd3 = get_problem("smd3")  # beside the pole of its tangent, f is 10⁷ times stiffer in y[2]
    near_pole = Problem(Level(smd3.leader.objective, [(-1, 1), (8.5, 10)]), smd3.follower)
    found = exact_replies(near_pole, 5, 1, [], None, None).test
    assert found.f == pytest.approx(found.x[:, 0] ** 2, abs=1e-6)


def test_stored_replies_are_dropped_if_the_follower_has_changed_only_round_them(store):
    def spread(depth):
        def f(x, y):
            return (y[0] - x[0]) ** 2 - depth * x[0] * (abs(y[0] - x[0]) < 1e-2)

        changed = Problem(Level(lambda x, y: x[0], [(0, 1)]), Level(f, [(0, 1)]))
        return compare_surrogates(changed, ["knn"], **SMALL | {"mappings": ["phi"]}).rmse.max()

    assert spread(0.0) < 1e-6 < 0.1 < spread(1.0)
