import errno
import json
import math
import time
from pathlib import Path
from unittest.mock import Mock

import hydra
import pytest
import yaml
from omegaconf import OmegaConf

from phipsi import Level, Problem
from phipsi.experiments import load_study, run

QUICK = ["leader=trust", "budget.evaluations=300", "tracking.figures=false"]


@pytest.fixture
def conf(store):
    def write(name, text, encoding="utf-8"):
        (path := Path("conf", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding)

    write("mine.yml", "defaults: [phipsi, _self_]\nsize: 4\nseed: ${size}", "utf-16")
    write("experiment/trial.yaml", "defaults:\n  - override /surrogate: knn\nseed: 7")
    return write


@pytest.mark.sampled(9, 10)
@pytest.mark.parametrize(
    ("arguments", "key", "value"),
    [
        ("--cfg job mapping.trust=${mapping.relaxation}", "mapping.trust", 3),
        ("--cfg budget.seconds=${referee.starts} referee.starts=9", "budget.seconds", 9),
        ("-c job +n=4 problem=smd1 problem.m=${n}", "problem.m", 4),
        ("--cfg job tracking.name=in${now:%Y}", "tracking.name", f"in{time.strftime('%Y')}"),
        ("--cfg job -cd conf -cn mine", "seed", 4),
        ("--cfg job -cp conf -cn mine size=5", "seed", 5),
        ("--cfg job -cd conf +experiment=trial", "choices.surrogate", "knn"),
        ("--cfg +surrogate=knn +referee.early=true", "referee.early", True),
        (
            "--cfg leader@several_objectives.leader=nsga2",
            "several_objectives.leader.population",
            150,
        ),
        ("--cfg hydra hydra.run.dir=there", "hydra.run.dir", "there"),
        ("--cfg job -p mapping", "relaxation", 3),
    ],
)
def test_the_config_is_composed_as_in_any_hydra_application(cli, conf, arguments, key, value):
    node = yaml.safe_load(cli("run", *arguments.split()).stdout)
    for name in key.split("."):
        node = node[name]
    assert node == value
    assert [each.name for each in Path("outputs").iterdir()] == ["mlflow.db"]


def test_a_surrogate_that_an_experiment_chooses_is_that_of_the_whole_run(cli, conf):
    shown = cli("run", "--cfg", "-cd", "conf", "+experiment=trial").stdout
    assert "surrogate" not in yaml.safe_load(shown)["expensive"]


@pytest.mark.sampled(0, 1, 3, 4)
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--help -cd conf", "experiment trial"),
        ("--info defaults-tree algorithm=kriging", "leader: reduced"),
        ("--info", "Installed Hydra Plugins"),
        ("--hydra-help", "submitit_slurm"),
        ("-sc install=bash", "hydra_bash_completion phipsi"),
    ],
)
def test_it_describes_itself(cli, conf, arguments, words):
    assert words in cli("run", *arguments.split()).stdout


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("phipsi re", "report rerun resume"),
        ("phipsi run surrogate=k", "surrogate=knn surrogate=kriging"),
        ("phipsi run -m surrogate=knn,rb", "surrogate=knn,rbf"),
        ("phipsi run surrogate=knn surrogate.n", "surrogate.neighbours="),
        ("phipsi run budget.ev", "budget.evaluations="),
        ("phipsi run -cd conf +ex", "+experiment="),
        ("phipsi run hydra/launcher=j", "hydra/launcher=joblib"),
        ("phipsi run --mul", "--multirun"),
        ("phipsi study qu", "quick"),
    ],
)
def test_tab_completion(cli, conf, monkeypatch, line, expected):
    monkeypatch.setenv("COMP_LINE", line)
    assert cli("-sc", "query=bash").stdout.strip() == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-cd conf -cn absent", "absent"),
        ("-cd conf -cn bare", "defaults: [phipsi, _self_]"),
        ("-cd conf -cn flat", "- override /surrogate: knn"),
        ("-cd conf +experiment=trail", "Did you mean 'trial'"),
        ("-m hydra/launcher=nothing", "hydra/launcher/nothing"),
        ("hydra.run.dri=a", "hydra.run.dri"),
        ("mapping.trust=${mapping.relax}", "mapping.relax"),
    ],
)
def test_mistakes_get_one_line(cli, conf, runs, arguments, words):
    conf("bare.yaml", "seed: 1")
    conf("flat.yaml", "defaults: [phipsi, _self_]\nsurrogate: knn")
    done = cli("run", *arguments.split())
    assert (done.returncode, len(done.stderr.splitlines()), runs()) == (2, 1, [])
    assert words in done.stderr


def test_hydras_folder_has_the_result_and_the_store_stays_where_it_was(cli, model, runs):
    more = "hydra.run.dir=there", "hydra.job.chdir=true", "tracking.name=${hydra:job.name}"
    assert cli("run", *model(), *QUICK, "seed=0", *more).returncode == 0
    (only,) = runs()
    assert (only.info.run_name, only.data.tags["hydra.output_dir"]) == (
        "phipsi",
        str(Path.cwd() / "there"),
    )
    stored = json.loads(Path("there/result.json").read_text())
    assert stored["leader_value"] == only.data.metrics["leader_value"] == pytest.approx(0.5)
    again = cli("run", "--config-path", "there/.hydra", "tracking.name=again")
    assert (again.returncode, runs()[1].data.metrics["leader_value"]) == (0, stored["leader_value"])
    assert runs()[1].data.params["surrogate"] == "rbf"


def test_an_untracked_run_writes_nothing(cli):
    cli("run", *QUICK, "tracking.enabled=false")
    assert sorted(map(str, Path().rglob("*"))) == ["outputs", "outputs/mlflow.db"]


def test_a_sweep_is_a_study_that_can_be_reported(cli, runs):
    sweep = ["problem=smd1", "problem.n=2,3", "surrogate=rbf,knn", "seed=1,2", "hydra.sweep.dir=sw"]
    assert "phipsi report sw" in cli("run", "-m", *QUICK, *sweep).stdout
    parent, *children = runs()
    assert {each.data.tags["mlflow.parentRunId"] for each in children} == {parent.info.run_id}
    table = load_study("sw/").runs
    assert list(zip(table.problem, table.variant, table.seed, strict=True)) == [
        (f"smd1 n={n}", name, seed) for n in (2, 3) for name in ("rbf", "knn") for seed in (1, 2)
    ]
    assert list(table.run_id) == [each.info.run_id for each in children]
    assert cli("report", "sw", "--baseline", "knn").returncode == 0
    assert "The baseline, knn," in Path("outputs/reports/sw/report.md").read_text()
    assert "solved/rbf" in runs()[0].data.metrics
    Path("sw.yaml").write_text("problems: [tp1]")
    assert "has a sweep called 'sw'" in cli("study", "sw.yaml").stderr


@pytest.mark.parametrize("launcher", ["joblib hydra.launcher.n_jobs=2", "submitit_local"])
@pytest.mark.sampled(0)
def test_hydras_launchers_run_the_jobs_under_one_parent(conf, model, spawn, runs, launcher):
    conf("surrogate/own.yml", "_target_: own.Own", "utf-16")
    conf("own.py", "from phipsi.surrogates import KNN\nclass Own(KNN): pass")
    given = [*model("assert os.getpid() != int(Path('pid').read_text())"), *QUICK, "-cd", "conf"]
    given += ["surrogate=own", "referee.starts=4,5", *f"hydra/launcher={launcher}".split()]
    process = spawn("run", "-m", *given)
    Path("pid").write_text(str(process.pid))
    done = process.wait()
    assert done.returncode == 0, done.stderr
    table = load_study(runs()[0].info.run_id).runs
    assert (list(table.variant), table.success.all()) == (["starts=4", "starts=5"], True)
    assert (table.seed.nunique(), len(runs())) == (1, 3)


APPLICATION = """
import hydra
from phipsi import Level, Problem
from phipsi.experiments import run

@hydra.main("conf", "config", version_base="1.3")
def main(config):
    leader = Level(lambda x, y: config.prize - (y[0] - 1) ** 2, [(0, 4)], sense="max")
    follower = Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)])
    score = run(config, Problem(leader, follower, name="game"))
    print("score", round(score, 4), round(score.result.leader_value, 4))
    return score

main()
"""


def test_a_users_own_application_gets_a_score_and_a_sweep(conf, store, python):
    conf(
        "config.yaml",
        "defaults: [phipsi, _self_]\nprize: 1\nhydra: {searchpath: ['pkg://phipsi.conf']}",
    )
    Path("app.py").write_text(APPLICATION)
    done = python("app.py", "-m", *QUICK, "prize=2,3", "hydra.sweep.dir=mine").wait()
    assert done.returncode == 0, done.stderr
    scores = [line for line in done.stdout.splitlines() if line.startswith("score")]
    assert scores == ["score -2.0 2.0", "score -3.0 3.0"]
    assert "verified     yes" in Path("mine/0/app.log").read_text()
    table = load_study("mine").runs
    assert (list(table.problem), table.seed.nunique()) == (["game prize=2", "game prize=3"], 1)


def test_a_score_is_infinite_without_success_and_counts_evaluations_to_a_target(store):
    with hydra.initialize_config_module("phipsi.conf", version_base="1.3"):
        plain = hydra.compose("phipsi", [*QUICK, "seed=0"])
        aimed = hydra.compose("phipsi", [*QUICK, "budget.evaluations=5000", "budget.target=226"])
    level = Level(lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: 1.0)
    assert run(plain, Problem(level, level)) == math.inf
    score = run(aimed)
    assert score == score.result.evaluations.total < 5000
    assert store.get_run(score.run_id).data.params["follower"] == "tracking"


def test_a_later_sweep_adds_to_a_folder_and_loses_no_run(cli):
    usual = ["run", "-m", *QUICK, "hydra.sweep.dir=sw", "hydra.job.chdir=true"]
    assert cli(*usual, "mapping=phi,psi").returncode == 0
    cli(*usual)  # which is psi again
    cli(*usual, "mapping=none")
    table = load_study("sw").runs
    assert (sorted(table.variant), set(table.state)) == (["none", "phi", "psi"], {"finished"})


def test_hydras_folder_can_be_named_by_a_drawn_seed_a_default_and_a_key_of_ones_own(cli, runs):
    cli("run", *QUICK, "+tag=a", "hydra.run.dir=${tag}/${seed}/${mapping.relaxation}")
    assert Path("a", runs()[0].data.params["seed"], "3.0/result.json").exists()


def test_the_values_in_a_parts_file_keep_their_types(cli, conf):
    conf("problem/own.yaml", "_target_: typed.make\nvariant: 2\noptional: false\ncosts: {1: 5}")
    conf(
        "typed.py",
        "import phipsi\ndef make(variant, optional, costs):\n"
        "    assert (variant, optional, costs) == (2, False, {1: 5})\n"
        "    return phipsi.get_problem('tp1')",
    )
    assert cli("run", "--cfg", "-cd", "conf", "problem=own").returncode == 0


def test_a_sweep_inside_a_swept_file_is_refused(cli, conf, runs):
    conf("experiment/seeds.yaml", "hydra: {sweeper: {params: {seed: '1,2'}}}")
    done = cli("run", "--config-dir", "conf", "-m", "+experiment=trial,seeds", *QUICK)
    assert (done.returncode, "sweeper.params" in done.stderr, runs()) == (2, True, [])
    assert "2 of 2" in cli("run", "--config-dir", "conf", "-m", "+experiment=seeds", *QUICK).stdout


def test_a_folder_that_cannot_be_written_is_named(cli, monkeypatch):
    refusal = OSError(errno.EROFS, "Read-only file system", "archive/runs")
    monkeypatch.setattr(Path, "mkdir", Mock(side_effect=refusal))  # permissions would not stop root
    for command in (["run"], ["study", "quick"]):
        done = cli(*command, "tracking.folder=archive")
        assert ("Cannot write in" in done.stderr, "Traceback" in done.stderr) == (True, False)


def test_text_that_looks_like_a_number_stays_text_in_a_stored_config(cli):
    shown = cli("run", "--cfg", "tracking.name='1234e56'").stdout
    assert OmegaConf.create(shown).tracking.name == "1234e56"
