from pathlib import Path

import pytest
import yaml

from phipsi.algorithms import Budget, solve
from phipsi.experiments import load_study
from phipsi.problems import get_problem

TUNING = {
    "algorithm": "kriging",
    "parameters": {
        "leader.samples_per_variable": {"low": 2, "high": 6, "integer": True},
        "mapping.relaxation": {"low": 0.1, "high": 3, "log": True},
        "mapping": ["phi", "psi"],
    },
    "trials": 2,
    "evaluations": 3000,
    "overrides": "surrogate=rbf budget.target=optimum budget.target_tolerance=1e-3",
    "problems": ["tp3"],
    "seeds": 2,
    "test_problems": ["tp6"],
    "test_seeds": 2,
}


def tune(cli, *overrides, **changes):
    Path("mine.yaml").write_text(yaml.safe_dump(TUNING | changes))
    return cli("tune", "mine.yaml", "launcher.workers=1", *overrides)


def test_a_tuning_resumes_tests_elsewhere_and_writes_a_working_preset(cli, runs):
    def trials(done):
        assert done.returncode == 0, done.stderr
        return [line for line in done.stdout.splitlines() if line.startswith("trial")]

    first = trials(tune(cli))
    done = tune(cli, "trials=3")
    assert trials(done)[:2] == first
    tuned_on = [run.data.params for run in runs() if run.data.params.get("problem") == "tp3"]
    assert len(tuned_on) == (1 + 3) * 2  # the defaults and three trials, each paid for once
    assert {params["seed"] for params in tuned_on} == {"0", "1"}
    cheapest = min(trials(done), key=lambda line: int(line.split()[3].replace(",", "")))
    assert f"winner       {' '.join(cheapest.split()[4:])}" in done.stdout

    tested = load_study("mine-test").runs
    assert (set(tested.problem), set(tested.seed)) == ({"tp6"}, {2, 3})
    budget = Budget(evaluations=3000, target=-98 / 81, target_tolerance=1e-3)
    for row in tested.query("variant == 'tuned'").itertuples():
        result = solve(
            get_problem("tp6"),
            "mine_tuned",
            seed=row.seed,
            budget=budget,
            config_dir="outputs/presets",
        )
        assert (result.leader_value, result.evaluations.total) == (
            row.leader_value,
            row.evaluations,
        )


def test_a_tuning_that_solves_nothing_writes_no_preset(cli):
    done = tune(cli, evaluations=20, trials=1, seeds=1)
    assert (done.returncode, Path("outputs/presets").exists()) == (1, False)
    assert "No run was solved" in done.stdout


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"test_problems": ["tp3"]}, "other problems and other seeds"),
        ({"test_seeds": [1, 7]}, "other problems and other seeds"),
        ({"test_problems": []}, "test_problems is empty"),
        ({"problems": ["smd10 problem.n=5 problem.m=5"]}, "best_known"),
        ({"parameters": {"leader.start": [1, 2]}}, "Did you mean 'leader.starts'"),
        ({"parameters": {"leader.starts": {"low": 0, "high": 3, "integer": True}}}, "cannot be 0"),
        ({"parameters": {"leader.starts": {"low": 1, "high": 3}}}, "integer: true"),
        ({"parameters": {"leader.spread": {"low": 2, "high": 1}}}, "leader.spread cannot be"),
        ({"parameters": {"referee.tolerance": [1, 2]}}, "cannot be tuned"),
        ({"overrides": "budget.evaluations=50"}, "would have no effect"),
        ({"best_known": {"tp33": 1}}, "Did you mean 'tp3'"),
        ({"trials": 10**9}, "100,000 runs"),
    ],
)
def test_a_bad_tuning_is_refused_before_any_run(cli, runs, changes, words):
    done = tune(cli, **changes)
    assert (done.returncode, runs()) == (2, [])
    assert words in done.stderr
