"""`result.phi` and `result.psi`, against the closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from phipsi.algorithms import Budget, solve
from phipsi.experiments import Tracker
from phipsi.problems import Level, Problem

XS = np.linspace(0.5, 3.5, 7)[:, None]
PHI, PSI = 7 + np.sin(XS[:, 0]), np.hstack([10 + 2 * XS, -XS])


def problem():
    def profit(x, y):  # which the follower maximises
        return 7 + np.sin(x[0]) - (y[0] - 10 - 2 * x[0]) ** 2 - (y[1] + x[0]) ** 2

    leader = Level(lambda x, y: (x[0] - 1) ** 2 + (y[1] + 2) ** 2, [(0, 4)], names=["price"])
    return Problem(leader, Level(profit, [(5, 25), (-5, 1)], sense="max"))


@pytest.mark.parametrize(
    "options",
    [{}, {"overrides": ["mapping=none"]}, {"budget": Budget(120)}],
    ids=["descent", "no mapping", "expensive"],
)
def test_the_mappings_are_in_the_users_units_and_sign(options):
    result = pickle.loads(pickle.dumps(solve(problem(), seed=0, **options)))
    (phi, phi_error), (psi, psi_error) = result.phi(XS), result.psi(XS)
    assert (phi.shape, phi_error.shape, psi.shape, psi_error.shape) == ((7,), (7,), (7, 2), (7, 2))
    assert phi == pytest.approx(PHI, abs=0.02)
    assert psi == pytest.approx(PSI, abs=0.02)
    assert 0 <= phi_error.min() <= phi_error.max() < 0.2
    assert 0 <= psi_error.min() <= psi_error.max() < 0.5
    assert result.phi([1.0, 2.0])[0] == pytest.approx(PHI[[1, 3]], abs=0.02)


def test_what_there_is_not_is_named():
    given = Problem(problem().leader, Level(None, [(0, 5)] * 2, solver=lambda x: [x[0], 1.0]))
    result = solve(given, seed=0)
    assert result.psi([[2.0]])[0] == pytest.approx(np.array([[2, 1]]))
    with pytest.raises(ValueError, match="objective is None"):
        result.phi(XS)
    with pytest.raises(ValueError, match="shape"):
        result.psi(np.ones((3, 2)))
    with pytest.raises(ValueError, match="no reply"):
        solve(problem(), "de_de", budget=Budget(3)).phi(XS)


OWN = """from phipsi.surrogates import RBF
class Own:
    max_points = 50
    def fit(self, points, values):
        return RBF().fit(points, values)
"""
READ = """import sys, mlflow, pandas as pd
mlflow.set_tracking_uri("sqlite:///outputs/mlflow.db")
for run in sys.argv[1:]:
    phi, psi = (mlflow.pyfunc.load_model(f"runs:/{run}/{name}") for name in ("phi", "psi"))
    print(*phi.predict([[1.0]]), *psi.predict(pd.DataFrame({"other": [9], "price": [1.0]}))[0])
"""


def test_they_load_from_mlflow_in_another_process_without_the_users_module(
    store, monkeypatch, python
):
    Path("own_surrogate.py").write_text(OWN)
    monkeypatch.syspath_prepend(Path.cwd())
    own, runs, wanted = __import__("own_surrogate").Own(), [], []
    for parts in ({}, {"surrogate": own}):
        tracker = Tracker(models=True, figures=False)
        result = solve(problem(), seed=0, parts=parts, callbacks=[tracker])
        runs.append(tracker.run_id)
        wanted += [*result.phi([[1.0]])[0], *result.psi([[1.0]])[0][0]]
    Path("own_surrogate.py").unlink()
    done = python("-c", READ, *runs).wait()
    assert list(map(float, done.stdout.split())) == pytest.approx(wanted), done.stderr
