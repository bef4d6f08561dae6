from dataclasses import replace

import hydra
import pytest

from phipsi.algorithms import Budget, solve
from phipsi.conf._compose import compose
from phipsi.problems import get_problem


def config_of(*overrides, **arguments):
    events, arguments = [], {"budget": Budget(evaluations=1), **arguments}
    solve(get_problem("tp1"), overrides=overrides, callbacks=[events.append], **arguments)
    return events[0].config


def test_overrides_reach_the_parts_and_defaults_are_filled_in():
    config = config_of(
        "surrogate=knn", "surrogate.max_points=1e3", "mapping.relaxation=1", "seed=4"
    )
    assert config["surrogate"] == {
        "_target_": "phipsi.surrogates.KNN",
        "neighbours": 5,
        "max_points": 1000,
    }
    assert (config["mapping"]["relaxation"], config["seed"]) == (1.0, 4)
    assert (config["choices"]["algorithm"], config["choices"]["surrogate"]) == ("auto", "knn")
    assert config_of("budget.target=optimum")["budget"]["target"] == 225


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("sead=1", "Did you mean 'seed'"),
        ("+sead=1", "Did you mean 'seed'"),
        ("surogate=knn", "Did you mean 'surrogate'"),
        ("surrogate=krigging", "Did you mean 'kriging'"),
        ("mapping.relax=2", "Did you mean 'mapping.relaxation'"),
        ("+budget.evals=2", "Did you mean 'budget.evaluations'"),
        ("budget.evaluations=1.5", "budget.evaluations cannot be 1.5"),
        ("budget.evaluations=true", "should be a number"),
        ("budget.seconds=nan", "budget.seconds cannot be"),
        ("budget=100", "holds several settings"),
        ("mapping.relaxation=-1", "greater than or equal to 0"),
        ("seed=-1", "seed cannot be -1"),
        ("seed.x=1", "seed has no parameters"),
        ("seed", "key=value"),
        ("~seed", "would delete"),
        ("seed=1,2", "phipsi run -m"),
        ("seed=${nothing}", "nothing"),
        ("leader._target_=nowhere.Leader", "Cannot import"),
        ("leader._target_=phipsi.algorithms.DELeeder", "Did you mean 'DELeader'"),
        ("problem=tp2", "first argument"),
        ("tracking.enabled=true", "Tracker"),
    ],
)
def test_mistakes_are_named(override, words):
    with pytest.raises(ValueError, match=words):
        config_of(override)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ({"algorithm": "Kriging"}, ValueError, "Did you mean 'kriging'"),
        ({"overrides": "surrogate=knn"}, TypeError, "list of strings"),
        ({"budget": 1000}, TypeError, "must be a Budget"),
        ({"callbacks": print}, TypeError, "list of functions"),
        ({"problem": "tp1"}, TypeError, r"get_problem\('tp1'\)"),
    ],
)
def test_wrong_arguments_are_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        solve(**{"problem": get_problem("tp1"), **arguments})


def test_solve_works_inside_a_users_hydra_program(tmp_path):
    (tmp_path / "config.yaml").write_text("mine: 3\n")
    with hydra.initialize_config_dir(str(tmp_path), version_base="1.3"):
        assert config_of("surrogate=rbf", "seed=77")["choices"]["surrogate"] == "rbf"
        assert hydra.compose("config") == {"mine": 3}


@pytest.mark.parametrize("name", ["smd1", "venture_capital"])
def test_a_problem_is_composed_as_hydra_does_it(tmp_path, name):
    overrides = [f"problem={name}", "algorithm=kriging"]
    assert compose(overrides) == compose(overrides, tmp_path)


def test_an_interpolation_sees_the_problem_that_solve_was_given():
    def seed(problem, key):
        overrides = [f"seed=${{problem.{key}}}"]
        return solve(problem, budget=Budget(1), overrides=overrides).seed

    assert seed(get_problem("smd1", n=7, m=7), "n") == 7
    assert seed(replace(get_problem("tp1"), name="12"), "name") == 12
    with pytest.raises(ValueError, match=r"problem\.name"):
        seed(replace(get_problem("tp1"), name=None), "name")
