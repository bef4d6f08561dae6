"""`outputs/` can be published: no file in it, and no message, has a secret."""

import shutil
import signal
import sys
from pathlib import Path

import pytest
import yaml

from phipsi import Budget, _serving
from phipsi.algorithms import Optimizer
from phipsi.conf._secrets import sealed, without_password
from phipsi.experiments import load_study

TOKEN, PASSWORD, LICENCE = "made-up-token-9902", "made-up-pass-7731", "made-up-licence-4417"
QUICK = ["seed=0", "tracking.figures=false"]
PLANT = """
from pathlib import Path
from phipsi import Level, Problem

def build(token, fails=False):
    def f(x, y):
        if fails:
            raise ConnectionError(f"the licence server refused {token}")
        return (y[0] - x[0]) ** 2
    assert "-up-" in token, token
    return Problem(Level(lambda x, y: (x[0] - 1) ** 2, [(0, 4)]), Level(f, [(0, 4)]))

problem = build(Path(__file__).with_name(".env").read_text())
"""


@pytest.fixture
def plant(store, monkeypatch):
    monkeypatch.setenv("LAB_TOKEN", TOKEN)
    monkeypatch.delitem(sys.modules, "plant", raising=False)
    Path("conf/problem").mkdir(parents=True)
    Path("conf/plant.py").write_text(PLANT)
    Path("conf/.env").write_text(LICENCE)
    Path("conf/problem/plant.yaml").write_text("_target_: plant.build\ntoken: ${oc.env:LAB_TOKEN}")
    return ["--config-dir", "conf"]


def leaks(*commands, folder="outputs"):
    texts = {each: each.read_bytes() for each in Path(folder).rglob("*") if each.is_file()}
    assert len(texts) > 2, [each.stderr for each in commands]
    texts |= {str(each.args): (each.stdout + each.stderr).encode() for each in commands}
    return [name for name, text in texts.items() if b"made-up" in text]


def stored_config(run):
    return yaml.safe_load(
        Path("outputs/runs", run.info.run_id, "artifacts/config.yaml").read_text()
    )


def test_a_value_from_the_environment_is_stored_as_written(cli, plant, runs, monkeypatch):
    monkeypatch.setenv("SEED", "7")
    done = cli("run", *plant, "problem=plant", "seed=${oc.env:SEED}", QUICK[1])
    (run,) = runs()
    assert (done.returncode, stored_config(run)["seed"]) == (0, 7)
    assert stored_config(run)["problem"]["token"] == "${oc.env:LAB_TOKEN}"
    again = cli("rerun", run.info.run_id, *plant)
    assert "Matched" in again.stdout
    assert leaks(done, again, cli("run", *plant, "problem=plant", "--cfg")) == []
    monkeypatch.delenv("LAB_TOKEN")
    assert "Set LAB_TOKEN" in cli("rerun", run.info.run_id, *plant).stderr


@pytest.mark.parametrize(
    ("more", "code"),
    [
        (["+lab.key=${oc.env:LAB_TOKEN}", "problem.token=key-${lab.key}"], 0),
        (["problem.token='${oc.decode:${oc.env:LAB_TOKEN}}'"], 0),
        ([f"problem.token='postgresql://me:{PASSWORD}@127.0.0.1/lab'"], 0),
        (["problem.fails=true"], 1),
        (["problem.fails=true", "evaluation.on_error=continue"], 1),
        (["-m", "mapping=none,psi"], 0),
    ],
)
@pytest.mark.sampled(1, 2, 3, 5)
def test_nor_does_it_get_out_by_another_way(cli, plant, more, code):
    done = cli("run", *plant, "problem=plant", *QUICK, *more)
    assert (done.returncode, leaks(done)) == (code, []), done.stderr


def test_a_study_keeps_it_out_of_its_grid_labels_and_report(cli, plant, monkeypatch):
    monkeypatch.setattr("phipsi.experiments._studies.local.ONE_THREAD", {"LAB_TOKEN": TOKEN})
    problems = ["plant problem.token=a${oc.env:LAB_TOKEN}", {"problem": "plant"}]
    problems[1]["problem.token"] = "b${oc.env:LAB_TOKEN}"
    Path("grid.yaml").write_text(yaml.safe_dump({"problems": problems, "seeds": 1}))
    done = cli("study", "grid.yaml", *plant, "launcher.workers=1")
    assert (done.returncode, leaks(done)) == (0, []), done.stderr
    monkeypatch.delenv("LAB_TOKEN")
    assert load_study("grid").runs.success.tolist() == [True, True]


def test_only_source_is_copied_and_what_is_named(cli, plant, runs):
    Path("conf/data").mkdir()
    Path("conf/data/loads.csv").write_text("1,2")
    own = ["problem=file", "problem.path=conf/plant.py", *QUICK]
    done = cli("run", *own, "tracking.keep=[data/*.csv]", "hydra.job.chdir=true")
    copies = Path("outputs/runs", runs()[0].info.run_id, "artifacts/problem")
    names = {each.relative_to(copies).as_posix() for each in copies.rglob("*.*")}
    assert (names, leaks(done)) == ({"plant.py", "data/loads.csv"}, [])
    assert "names no file" in cli("run", *own, "tracking.keep=[data/*.cvs]").stderr
    assert len(runs()) == 1


APPLICATION = """
import hydra
from phipsi.experiments import run
hydra.main("pkg://phipsi.conf", "config", version_base="1.3")(lambda config: run(config))()
"""


def test_a_stores_password_is_in_no_file_and_no_message(cli, server, model, python):
    uri = server.uri.replace("://", f"://me:{PASSWORD}@")
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/lab.yaml").write_text(f"tracking:\n  uri: {uri}")
    done = [
        cli("run", f"tracking.uri={uri}", *QUICK),
        cli("run", "--config-dir", "conf", "+experiment=lab", "-m", "mapping=none,psi", *QUICK),
    ]
    Path("app.py").write_text(APPLICATION)
    done += [python("app.py", f"tracking.uri={uri}", *QUICK).wait()]
    assert [each.returncode for each in done] == [0] * 3
    server.stop()
    done += [cli("run", f"tracking.uri={uri}", *QUICK)]
    assert "connection refused" in done[-1].stderr
    assert leaks(*done) + leaks(folder=server.folder) == []


def test_a_task_at_its_time_limit_is_resumed_and_its_files_have_no_password(server, cli, model):
    stop = f"Path('stopped').touch(), signal.raise_signal({signal.SIGUSR2:d})"
    model(f"calls == 60 and not Path('stopped').exists() and ({stop})")
    Path("grid.yaml").write_text("problems: [model.py]\nseeds: 2")
    uri = server.uri.replace("://", f"://me:{PASSWORD}@")
    launcher = ["launcher=slurm", "launcher.cluster=local", "launcher.poll_seconds=0.2"]
    done = cli("study", "grid.yaml", *launcher, f"tracking.uri={uri}")
    assert (done.returncode, leaks(done)) == (0, []), done.stderr
    study = load_study("grid", uri=server.uri).runs
    assert (study.solved.tolist(), (study.recheck > 0).tolist()) == ([True] * 2, [True, False])


def test_a_saved_optimizer_has_none(tmp_path, monkeypatch):
    monkeypatch.setenv("LAB_TOKEN", TOKEN)
    own = ["surrogate._target_=own_part.Part", "+surrogate.key=${oc.env:LAB_TOKEN}"]
    module = type(sys)("own_part")
    module.Part = lambda key: type("Part", (), {"max_points": len(key), "fit": None})()
    monkeypatch.setitem(sys.modules, "own_part", module)
    Optimizer([(0, 1)], [(0, 1)], budget=Budget(9), overrides=own).save(tmp_path / "o.json")
    assert TOKEN not in (tmp_path / "o.json").read_text()
    assert Optimizer.load(tmp_path / "o.json")._state["config"]["surrogate"]["key"] == TOKEN


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("http://me:p@ss/w0rd@host:5000/a", "http://me:***@host:5000/a"),
        ("https://t0ken@host", "https://***@host"),
        ("mysql://host/db?user=me&Password=abc&x=1", "mysql://host/db?user=me&Password=***&x=1"),
        ("a://u:one@h,b://u:two@h", "a://u:***@h,b://u:***@h"),
        ("http://host:5000/people/a@b", "http://host:5000/people/a@b"),
        ("sqlite:///C:/me@work/mlflow.db", "sqlite:///C:/me@work/mlflow.db"),
    ],
)
def test_a_password_is_found_wherever_a_url_has_it(text, shown):
    assert without_password(text) == shown
    written, variables = sealed("tracking.uri", text)
    for name, value in variables.items():
        written = written.replace(f"${{oc.env:{name}}}", value)
    assert (written, len(variables)) == (text, shown.count("***"))


def test_nor_from_a_failed_run_in_a_studys_worker_or_its_export(cli, plant, monkeypatch):
    monkeypatch.setattr("phipsi.experiments._studies.local.worker", _serving.worker)
    Path("s.yaml").write_text("problems: [plant problem.fails=true]\nseeds: 1")
    done = cli("study", "s.yaml", *plant), cli("export", "s", "s.zip")
    shutil.unpack_archive("s.zip", "outputs/unpacked")
    assert ([each.returncode for each in done], leaks(*done)) == ([1, 0], [])
