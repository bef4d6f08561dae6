"""Integers, gradients, solvers and workers, through the store."""

from pathlib import Path

import pandas as pd
import pytest

from phipsi.algorithms import Evaluated, Status, solve
from phipsi.experiments import Tracker, resume
from phipsi.problems import load_problem

HEAD = """from phipsi.problems import Level, Problem

def paid(value):
    with open("calls", "a") as calls:
        calls.write(".")
    return value

F = lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2
f = lambda x, y: (y[0] - x[0]) ** 2
leader, box = Level(F, [(0, 4)], names=["price"]), [(0, 4)]
"""
KINDS = {
    "solver": "leader, Level(f, box, solver=lambda x: paid(None if x[0] > 3 else x))",
    "solver alone": "leader, Level(None, box, solver=lambda x: paid(x) + 0 * (1 // int(x[0] < 3)))",
    "gradient": "leader, Level(f, box, gradient=lambda x, y: paid(2 * (y - x)))",
    "pool": "Level(lambda x, y: (x - 1) @ y, box * 3), "
    "Level(lambda x, y: (1 - x) @ y, [(0, 1)] * 3, "
    "equalities=lambda x, y: y.sum() - 1, solver=lambda x: paid(x.argmax() == [0, 1, 2]))",
    "warm": "leader, Level(None, box, solver=lambda x, start: paid(x), warm_start=True, "
    "jacobian=lambda x, y: 1)",
    "simulator": "Level(lambda x, y, out: out[0], box), Level(lambda x, y, out: out[1], box), "
    "simulator=lambda x, y: paid((F(x, y), f(x, y)))",
    "integer": "leader, Level(lambda x, y: paid(f(x, y)), box, integer=[True])",
    "pessimistic": "leader, Level(lambda x, y: paid(f(x, y)), box), position='pessimistic'",
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.sampled(2, 5, 7)
def test_a_run_resumes_to_the_same_bits_without_paying_twice(kind, store, undisturbed):
    Path("model.py").write_text(f"{HEAD}problem = Problem({KINDS[kind]})")
    trackers, settings = [Tracker(figures=False) for _ in "ab"], ["evaluation.on_error=continue"]
    whole = solve(load_problem("model.py"), seed=0, overrides=settings, callbacks=trackers[:1])
    paid = len(Path("calls").read_text())
    Path("calls").unlink()
    searched = whole.evaluations.total - whole.evaluations.verification

    def interrupt(event):
        if isinstance(event, Evaluated) and event.first > searched / 2:
            raise KeyboardInterrupt

    half = solve(
        load_problem("model.py"), seed=0, overrides=settings, callbacks=[trackers[1], interrupt]
    )
    assert (whole.success, half.status) == (True, Status.INTERRUPTED)
    resume(trackers[1].run_id)
    assert undisturbed(trackers[1].run_id) == undisturbed(trackers[0].run_id)
    rows = pd.read_parquet(trackers[1].path / "evaluations")
    rows = rows if kind == "simulator" else rows[rows.level == "follower"]
    checks = sum(rows.purpose == "recheck")
    assert paid <= len(Path("calls").read_text()) <= paid + checks <= paid + 6


def test_workers_take_a_problem_file_and_the_summary_has_its_names(cli, runs, undisturbed):
    Path("model.py").write_text(f"{HEAD}problem = Problem({KINDS['solver alone']})")
    settings = ["evaluation.workers=2", "evaluation.on_error=continue", "seed=0"]
    done = cli("run", "problem=file", "problem.path=model.py", *settings)
    assert done.returncode == 0, done.stderr
    assert "price" in done.stdout
    assert "the reply's feasibility only" in done.stdout
    (run,) = runs()
    assert undisturbed(run.info.run_id)[0]["checked"] == "feasibility"
    assert ",x.price," in undisturbed(run.info.run_id)[1]
    assert run.data.params["evaluation.workers"] == "2"
