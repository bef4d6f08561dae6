import threading
import types
from pathlib import Path

import numpy as np
import pytest

from phipsi import get_problem
from phipsi.experiments import load_study, run_study, write_report
from phipsi.experiments._studies.objects import digest_objects
from phipsi.surrogates import KNN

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


def test_an_object_in_the_overrides_is_used_and_numpys_values_are_plain(store, warm_workers):
    overrides = {"surrogate": KNN(neighbours=17), "budget.evaluations": 30}
    factors = {"mapping.relaxation": np.arange(1, 2)}
    study = run_study("o", problems="tp1", seeds=np.arange(1), overrides=overrides, factors=factors)
    assert store.get_run(study.runs.run_id[0]).data.params["surrogate.neighbours"] == "17"


def test_an_objects_digest_follows_the_users_own_modules():
    helpers = types.ModuleType("helpers")
    digests = set()
    for body in ("x", "x + 1", "x + 1"):
        exec(f"import functools\nf = functools.cache(lambda x: {body})", vars(helpers))
        digests.add(digest_objects({"leader": eval("lambda: helpers.f(1)", {"helpers": helpers})}))
    assert len(digests) == 2
