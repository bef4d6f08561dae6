import ast
import dataclasses
import importlib.metadata
import re
import subprocess
import sys
import tomllib

import pytest

from phipsi.algorithms import Budget, Improved, solve
from phipsi.problems import Optimum, get_problem

MAY_IMPORT = {
    "conf": set(),
    "problems": {"conf"},
    "surrogates": {"conf"},
    "algorithms": {"conf", "problems", "surrogates"},
    "experiments": {"conf", "problems", "surrogates", "algorithms", "mlflow"},
}


def imported(path, root):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = path.relative_to(root).parts[: -node.level] if node.level else ()
            yield [*above, *(node.module or "").split(".")][0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(root, package):
    used = {name for path in (root / package).rglob("*.py") for name in imported(path, root)}
    assert used & {*MAY_IMPORT, "mlflow", "phipsi"} - {package} <= MAY_IMPORT[package]
    assert "dataclasses" in used  # the scan does see imports


def test_every_package_that_is_imported_is_declared(root):
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    declared = {re.split(r"[<>=\[]", each)[0].lower() for each in project["dependencies"]}
    used = {
        name
        for each in MAY_IMPORT
        for p in (root / each).rglob("*.py")
        for name in imported(p, root)
    }
    owners = importlib.metadata.packages_distributions()
    outside = used - set(MAY_IMPORT) - sys.stdlib_module_names
    assert [e for e in outside if not declared & {*map(str.lower, owners[e])}] == []
    assert "paramz" in outside


@pytest.mark.usefixtures("interruptible")
def test_solve_prints_nothing_writes_nothing_and_leaves_global_state(tmp_path):
    script = """
import logging, random, signal, sys, warnings
import numpy as np
from phipsi.algorithms import solve
from phipsi.problems import get_problem
logging.basicConfig(level=logging.INFO)
def state():
    _, keys, place, *_ = np.random.get_state()
    return keys.tolist(), place, random.getstate(), warnings.formatwarning
before = state()
assert solve(get_problem("tp1"), seed=0, overrides=["leader.patience=2"]).success
assert state() == before
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
assert "mlflow" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    noise = [line for line in done.stderr.splitlines() if b"matplotlib" not in line]
    assert (done.returncode, done.stdout, noise) == (0, b"", [])
    assert list(tmp_path.iterdir()) == []


def test_a_name_and_a_known_optimum_do_not_steer():
    def path(problem):
        seen = []
        solve(problem, seed=1, budget=Budget(evaluations=3000), callbacks=[seen.append])
        return [(e.evaluations, e.x.tolist()) for e in seen if isinstance(e, Improved)]

    honest = get_problem("tp5")
    misled = dataclasses.replace(honest, name="smd1", optimum=Optimum([9, 9], [9, 9], 50.0, 0.0))
    assert path(honest) == path(misled) != []
