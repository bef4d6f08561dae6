import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import requests
import yaml

from phipsi.experiments._cli import main
from phipsi.experiments._exit import keep_interrupts

COMMAND = [sys.executable, "-m", "phipsi.experiments"]
MODEL = """from phipsi.problems import Level, Problem

def f(x, y):
    {body}
    return (y[0] - x[0]) ** 2

problem = Problem(Level(lambda x, y: x[0] - y[0] / 2, {bounds}), Level(f, [(0, 4)], {more}))
"""


def model(body="pass", bounds="[(0, 4)]", more=""):
    Path("model.py").write_text(MODEL.format(body=body, bounds=bounds, more=more))
    return "problem=file", "problem.path=model.py", "seed=0", "tracking.figures=false"


def files(run):
    return Path("outputs/runs", run.info.run_id, "artifacts")


def test_the_sweep_gives_six_runs_whose_logs_match_the_real_calls(cli, runs, monkeypatch, metered):
    from phipsi.problems import _catalogue, _tp

    meters = []

    def counted_tp1():
        problem, calls = metered(_tp.tp1())
        meters.append(calls)
        return problem

    monkeypatch.setitem(_catalogue._FACTORIES, "tp1", counted_tp1)
    sweep = "problem=tp1 algorithm=kriging mapping=phi,psi surrogate=rbf,knn,quadratic"
    assert (
        cli(
            "run", "-m", *sweep.split(), "leader.max_iterations=2", "tracking.figures=false"
        ).returncode
        == 0
    )
    found = runs()[1:]  # after their parent
    assert [run.info.status for run in found] == ["FINISHED"] * 6
    assert len({(run.data.params["mapping"], run.data.params["surrogate"]) for run in found}) == 6
    assert len({run.data.params["seed"] for run in found}) == 1
    for run, calls in zip(found, meters, strict=True):
        reported = json.loads((files(run) / "result.json").read_text())["evaluations"]
        rows = pd.read_parquet(files(run) / "evaluations").level.value_counts()
        for level in ("leader", "follower"):
            assert rows[level] == reported[level] == calls[level, "objective"]
        assert len(pd.read_parquet(files(run) / "refits")) == run.data.metrics["refits"] > 0


def test_a_run_ends_with_a_summary(cli, root, runs):
    done = cli("run", "problem=file", f"problem.path='{root}/examples/pricing.py'", "seed=0")
    assert done.returncode == 0
    for words in ("tea_price = 6.", "leader F     12.2", "verified     yes", "phipsi ui"):
        assert words in done.stdout
    (run,) = runs()
    assert str(files(run)) in done.stdout
    assert (files(run) / "problem/pricing.py").read_bytes() == (
        root / "examples/pricing.py"
    ).read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run problem=tp11", "Did you mean 'tp1'"),
        ("run algorithm=krigin", "Did you mean 'kriging'"),
        ("run +sead=1", "Did you mean 'seed'"),
        ("run problem=smd1 problem.nn=4", "Did you mean 'problem.n'"),
        ("run tracking.enable=false", "Did you mean 'tracking.enabled'"),
        ("run tracking.uri=mlruns", "sqlite:///"),
        ("run problem=file", "problem.path needs a value"),
        ("run algorithm=kriging mapping=none", "cannot run with mapping=none"),
        ("run mapping=phi,psi", "run -m"),
        ("run -m surrogate=knn,krigin", "Did you mean 'kriging'"),
        ("run -m seed=range(0,1000000000)", "1,000 runs"),
        ("run -m seed=range(0,3,0)", "step of 0"),
        ("run -m surrogate=glob(z*)", "from 1 to"),
        ("run problem.path=modèle.py", "add problem=file"),
        ("run surrogate=sklearn surrogate.estimator.n_estimators=-1", "n_estimators"),
        ("run --fast", "--fast"),
        ("run --config-dir nowhere", "does not exist"),
        ("list surrogates", "Did you mean 'surrogate'"),
        ("ui --folder nowhere", "no store"),
    ],
)
def test_a_mistyped_command_gets_one_line_and_starts_nothing(cli, runs, arguments, words):
    done = cli(*arguments.split())
    assert done.returncode == 2
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert runs() == []


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"bounds": "[(4, 0)]"}, "model.py, line 7: bounds[0] is reversed"),
        ({"bounds": "[(0, float('nan'))]"}, "holds no number"),
        ({"bounds": "(0, 4)"}, "pair a variable"),
        ({"body": "return [[1, 2]] * 2"}, "follower's objective returned shape (2, 2)"),
    ],
)
def test_a_mistaken_problem_gets_one_line(cli, fault, words):
    done = cli("run", *model(**fault))
    assert done.returncode == 2
    assert words in done.stderr
    assert len(done.stderr.splitlines()) == 1


def test_an_exception_shows_the_point_and_the_users_traceback_and_keeps_the_log(cli, runs):
    done = cli("run", *model("assert x[0] < 3.5, 'too hot'"))
    assert done.returncode == 1
    assert "raised AssertionError at x = [3." in done.stderr
    assert [line for line in done.stderr.splitlines() if "File " in line] == [
        f'  File "{Path.cwd() / "model.py"}", line 4, in f'
    ]
    (run,) = runs()
    rows = pd.read_parquet(files(run) / "evaluations")
    assert (run.info.status, run.data.metrics["evaluations/total"]) == ("FAILED", len(rows))
    assert rows.x0.iloc[-1] >= 3.5
    assert "too hot" in (files(run) / "error.txt").read_text()


def test_a_sweep_goes_on_past_an_unfit_and_a_failed_run(cli, runs):
    done = cli("run", "-m", *model("1 / 0"), "algorithm=kriging", "mapping=none,phi,psi")
    assert (done.returncode, done.stderr.count("skipped")) == (1, 1)
    assert [run.info.status for run in runs()[1:]] == ["FAILED", "FAILED"]


def test_problems_in_a_sweep_each_import_their_own_neighbours(cli):
    for folder, centre in (("a", 1), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "own_params.py").write_text(f"CENTRE = {centre}")
        body = "from own_params import CENTRE; x = [CENTRE]"
        Path(folder, "m.py").write_text(MODEL.format(body=body, bounds="[(0, 4)]", more=""))
    sweep = "problem=file problem.path=a/m.py,b/m.py leader=trust budget.evaluations=500"
    sweep += " tracking.enabled=false"
    lines = cli("run", "-m", *sweep.split()).stdout.splitlines()
    assert [round(float(line.split()[-1])) for line in lines if "y0 =" in line] == [1, 3]


def test_no_feasible_point_is_a_failure(cli):
    done = cli("run", *model(more="constraints=lambda x, y: 1.0"))
    assert done.returncode == 1
    assert "verified     NO" in done.stdout
    assert "No feasible point" in done.stdout


def test_ctrl_c_keeps_the_best_so_far_and_ends_a_sweep(spawn, runs, wait_for):
    # Python drops a Ctrl-C that lands as it collects an open file, and one that comes just
    # before a sleep waits for its end. So no file is left open, and the sleeps are short.
    body = "import pathlib, time; f.n = getattr(f, 'n', 0) + 1\n    if f.n == 80: "
    body += "pathlib.Path('waiting').touch(); [time.sleep(0.05) for _ in range(2000)]"
    process = spawn("run", "-m", *model(body), "mapping=phi,psi")
    wait_for(Path("waiting").exists)
    process.send_signal(signal.SIGINT)
    done = process.wait(60)
    assert done.returncode == 130
    assert "interrupted" in done.stdout
    _, run = runs()
    assert (run.info.status, run.data.metrics["evaluations/follower"]) == ("KILLED", 80)
    assert json.loads((files(run) / "result.json").read_text())["leader_value"] < 2


def test_a_ctrl_c_that_ends_the_reader_of_the_output_still_ends_a_sweep(cli, runs, monkeypatch):
    reading, writing = os.pipe()
    body = "import os; f.n = getattr(f, 'n', 0) + 1\n"
    body += f"    if f.n == 80: os.close({reading}); raise KeyboardInterrupt"
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        ended = cli("run", "-m", *model(body), "mapping=phi,psi")
    assert (ended.returncode, "Traceback" in ended.stderr) == (130, False)
    assert len(runs()) == 2  # the sweep and its first run
    assert len(list(Path("outputs").rglob("0/result.json"))) == 1


def test_a_users_config_folder_adds_names_but_cannot_hide_ours(cli):
    Path("mine/algorithm").mkdir(parents=True)
    preset = "# @package _global_\ndefaults:\n  - kriging\n  - _self_\nmapping:\n  relaxation: 1\n"
    Path("mine/algorithm/bold.yaml").write_text(preset)
    config = yaml.safe_load(cli("run", "--config-dir=mine", "algorithm=bold", "--cfg").stdout)
    assert (config["choices"]["algorithm"], config["mapping"]["relaxation"]) == ("bold", 1)
    assert "bold" in cli("list", "--config-dir=mine").stdout
    Path("mine/algorithm/kriging.yaml").write_text(preset)
    assert "Hydra would ignore it" in cli("run", "--config-dir=mine").stderr


@pytest.mark.parametrize(
    ("group", "words"),
    [
        ("problem", "F* = 225"),
        ("mapping", "mapping.relaxation=3"),
        ("budget", "budget.target=null"),
    ],
)
def test_list_shows_details(cli, group, words):
    assert words in cli("list", group).stdout


def test_ui_serves_the_runs_and_their_files_on_loopback(cli, runs):
    cli("run", *model(), "budget.evaluations=100")
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = taken.getsockname()[1]
        assert "Give another --port" in cli("ui", "--port", port).stderr
    query = {"run_uuid": runs()[0].info.run_id, "path": "result.json"}
    with subprocess.Popen([*COMMAND, "ui", "--port", str(port)]) as server:
        try:
            for _ in range(600):
                try:
                    page = requests.get(f"http://127.0.0.1:{port}/get-artifact", query, timeout=30)
                    break
                except requests.ConnectionError:
                    time.sleep(0.2)
        finally:
            server.terminate()
    assert page.json()["seed"] == 0


def test_a_terminal_gets_a_progress_bar_even_if_it_gives_no_size(store):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    command = [*COMMAND, "run", "budget.evaluations=200", "leader=trust", "tracking.enabled=false"]
    subprocess.run(command, stdout=terminal, stderr=terminal)
    assert "| 0/200 [" in os.read(screen, 4000).decode()


def test_a_ctrl_c_that_comes_out_as_another_error_still_exits_as_one(monkeypatch, capsys):
    def dispatch(_):
        try:
            raise KeyboardInterrupt
        finally:
            raise OSError("the database is locked")

    monkeypatch.setattr("phipsi.experiments._cli._dispatch", dispatch)
    assert main(["study", "quick"]) == 130
    assert "the database is locked" in capsys.readouterr().err


@pytest.mark.usefixtures("interruptible")
def test_a_ctrl_c_that_lands_in_a_finaliser_is_not_lost(monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Interrupted()
        for _ in range(500):
            time.sleep(0.01)

    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    keep_interrupts()
    with pytest.raises(KeyboardInterrupt):
        work()
