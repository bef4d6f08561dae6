import threading
from pathlib import Path

import pytest

from phipsi import get_problem
from phipsi.experiments import load_study, run_study, write_report
from phipsi.experiments._studies.objects import digest_objects

CELL = """
from dataclasses import dataclass
import numpy as np
from phipsi import Level, Problem
from phipsi.surrogates import KNN

centre, unused = np.array([{centre}]), {unused}

def distance(y):
    return (y[0] - centre[0]) ** 2

problem = Problem(Level(lambda x, y: distance(y) + centre[0], [(0, 4)]),
                  Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)]))

@dataclass(frozen=True)
class Own:
    max_points: int = 30
    def fit(self, points, values):
        return KNN({neighbours}).fit(points, values)

def guess(problem, budget, seed):
    return [4.0], [4.0]
"""


def notebook(centre=1.0, unused=0, neighbours=2):
    names = {"__name__": "__main__"}
    text = "\n" * unused + CELL.format(centre=centre, unused=unused, neighbours=neighbours)
    exec(compile(text, f"cell{unused}", "exec"), names)
    return names


def study_of(names, **more):
    variants = {
        "rbf": "surrogate=rbf",
        "own": {"surrogate": names["Own"]()},
    }
    settings = {"problems": {"mine": names["problem"]}, "variants": variants, "seeds": 1} | more
    overrides = {"algorithm": "kriging", "budget": {"evaluations": 600}}
    return run_study("from python", overrides=overrides, **settings)


def test_a_study_of_objects_runs_again_only_what_has_changed(store, warm_workers):
    study = study_of(notebook(), accuracy={"sizes": [5], "seeds": 1, "test_size": 10})
    first = study.runs
    assert list(first.variant) == ["rbf", "own", "no surrogate"]
    assert list(first.leader_value.round(1)) == [1, 1, 1]
    assert set(study.refits(variant="own").model) == {"own"}
    page = write_report(load_study("from python"))
    assert "own" in Path(page.parent, "tables/accuracy.csv").read_text()
    assert "<td>1</td>" in study._repr_html_()
    later = study_of(notebook(unused=3, neighbours=3)).runs
    assert list(later.run_id == first.run_id) == [True, False, True]


def test_an_objects_digest_follows_its_data_and_not_its_place():
    one, moved, changed = (
        digest_objects({"problem": notebook(**e)["problem"]})
        for e in ({}, {"unused": 2}, {"centre": 2.0})
    )
    assert one == moved != changed


def test_a_function_is_a_variant_and_a_catalogue_problem_keeps_its_key(cli):
    names = notebook()
    own = run_study("f", problems=names["problem"], variants=[names["guess"]], seeds=(3,)).runs
    assert (own.problem[0], own.variant[0], own.seed[0], own.leader_value[0]) == (
        "unnamed",
        "guess",
        3,
        10,
    )
    run_study("g", problems=[get_problem("tp1")], seeds=1, overrides="budget.evaluations=30")
    Path("g.yaml").write_text("problems: [tp1]\nseeds: 1\noverrides: budget.evaluations=30")
    assert run_study("g.yaml", seeds=2).runs.run_id[0] == load_study("g").runs.run_id[0]
    assert "0 finished now, 1 before" in cli("study", "g.yaml").stdout


def test_mistakes_are_named_before_any_run(store, runs):
    names = notebook()
    with pytest.raises(ValueError, match="this surrogate is a Python object"):
        study_of(names, variants=[{"surrogate": names["Own"](), "surrogate.max_points": 3}])
    with pytest.raises(ValueError, match=r"Did you mean 'study\.seeds'"):
        study_of(names, seed=3)
    names["centre"] = [threading.Lock()]
    with pytest.raises(ValueError, match="cannot be sent to a worker"):
        study_of(names)
    assert runs() == []
