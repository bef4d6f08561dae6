"""Each kind of model in a problem file, in the log, in a resumed run and in a study."""

from pathlib import Path

import pandas as pd
import pytest

from phipsi import solve
from phipsi.algorithms import Evaluated
from phipsi.experiments import Tracker, resume
from phipsi.problems import load_problem

FILES = {
    "labels": """
cost = {"a, \\"b\\"": 2.0, "=c": 1.0, "3": 3.0}
leader = Level(
    lambda x, y: cost[x[0]] + np.log10(x[1] / 1e-4) ** 2 + (y[0] - 60) ** 2,
    [list(cost), (1e-8, 1)], log=[False, True], names=["site", "rate"],
)
problem = Problem(leader, Level(lambda x, y: (y[0] - 60 * cost[x[0]]) ** 2, [(None, None)]))
""",
    "game": """
rivals = [
    Level(lambda x, y, k=k: y[k] * (x[0] + y.sum() - 24), [(0, 24)],
          constraints=lambda x, y, k=k: y[k] - 2)
    for k in (0, 1)
]
leader = Level(lambda x, y, p: (p[0] - 6) ** 2 + 1, [(0, 20)], multipliers=True)
problem = Problem(leader, rivals, equilibrium="nash")
""",
    "solver": """
follower = Level(None, [(0, 9)], solver=lambda x: (x, [2 * x[0]]))
problem = Problem(Level(lambda x, y, p: (p[0] - 6) ** 2 + 1, [(0, 9)], multipliers=True), follower)
""",
}


@pytest.fixture
def files(store):
    for name, text in FILES.items():
        head = "import numpy as np\nfrom phipsi import Level, Problem\n"
        Path(f"{name}.py").write_text(head + text, encoding="utf-8")


@pytest.mark.parametrize("name", FILES)
@pytest.mark.sampled(0, 2)
def test_an_interrupted_run_resumes_from_its_log(files, name):
    problem, tracker = load_problem(f"{name}.py"), Tracker(models=True)
    whole = solve(problem, seed=0)

    def interrupt(event):
        if isinstance(event, Evaluated) and event.first > 0.6 * whole.evaluations.total:
            raise KeyboardInterrupt

    assert solve(problem, seed=0, callbacks=[tracker, interrupt]).status == "interrupted"
    resumed = resume(tracker.run_id)
    assert (resumed.success, resumed.departed) == (True, None)
    assert resumed.leader_value == whole.leader_value == pytest.approx(1, abs=1e-6)
    assert resumed.evaluations.total - resumed.evaluations.recheck == whole.evaluations.total
    log = pd.read_parquet(tracker.path / "evaluations")
    leader = log[log.level == "leader"]
    if name == "labels":
        assert set(log["x.site"]) == {'a, "b"', "=c", "3"}
        assert log["x.rate"].between(1e-8, 1).all()
        again = solve(problem, seed=1, data=log, overrides=["budget.follower_solves=1"])
        assert again.history[0].x[0] == "=c"
    else:
        assert leader.objective.to_numpy() == pytest.approx((leader.multiplier0 - 6) ** 2 + 1)
    assert name != "game" or set(log.player.dropna()) == {0, 1}


@pytest.mark.sampled
def test_a_study_runs_them_and_skips_a_preset_that_cannot(files, cli):
    text = "problems: [labels.py, game.py, solver.py]\nvariants: [auto, kriging]\nseeds: 1\n"
    Path("kinds.yaml").write_text(text, encoding="utf-8")
    done = cli("study", "kinds.yaml")
    assert done.returncode == 0
    assert done.stderr.count("skipped kriging") == 3
    runs = pd.read_csv("outputs/reports/kinds/runs.csv")
    assert runs.leader_value.tolist() == pytest.approx([1] * 3, abs=1e-6)
