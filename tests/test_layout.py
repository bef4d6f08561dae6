import ast
import dataclasses
import functools
import graphlib
import importlib.metadata
import re
import runpy
import subprocess
import sys
import tomllib

import pytest

from phipsi import algorithms, problems, surrogates
from phipsi.algorithms import Budget, Improved, solve
from phipsi.problems import Optimum, get_problem

MAY_IMPORT = {
    "conf": set(),
    "problems": {"conf"},
    "surrogates": {"conf"},
    "algorithms": {"conf", "problems", "surrogates"},
    "experiments": {"conf", "problems", "surrogates", "algorithms", "mlflow"},
}


# Within algorithms/, from the lowest. Leaders and followers may use the first and the interface.
LAYERS = ["_numerics", "_records", "_evaluation", "_models", "_replies", "_checks"]
LAYERS += ["_concepts", "_interface", "_referee"]
PARTS = ["leaders", "followers", "managements"]


@functools.cache
def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def names(path, root):
    """Give the whole dotted name, as a tuple, of all that a file imports."""
    for node in nodes(path):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            above = path.relative_to(root).parts[:-level] if level else ()
            yield *above, *".".join(filter(None, [module, alias.name])).split(".")


def imported(path, root):
    return (name[0] for name in names(path, root))


def used_by(root, package):
    paths = (root / "algorithms" / package).rglob("*.py")
    return {name for path in paths for name in names(path, root) if name[0] in MAY_IMPORT}


@pytest.mark.parametrize("package", LAYERS)
def test_a_layer_imports_only_those_below_it(root, package):
    used = {name[1] for name in used_by(root, package) if name[0] == "algorithms"}
    assert set() < used <= set(LAYERS[: LAYERS.index(package) + 1])


@pytest.mark.parametrize("package", PARTS)
def test_a_part_imports_only_public_names_and_numerical_routines(root, package):
    public = {("algorithms", "_interface", name) for name in algorithms.__all__}
    public |= {("surrogates", name) for name in surrogates.__all__}
    public |= {("problems", name) for name in problems.__all__}
    own = [("algorithms", package), ("algorithms", "_numerics")]
    assert set() < {name for name in used_by(root, package) if name[:2] not in own} <= public


def test_few_objects_reach_into_anothers_private_attributes(root):
    found = [
        (path.relative_to(root).parts[1], ast.unparse(node))
        for path in (root / "algorithms").rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.Attribute) and re.fullmatch(r"_(?!.*__$).*", node.attr)
        if ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert [each for each in found if each[0] in PARTS] == []
    assert 0 < len(found) <= 10


def test_no_modules_import_each_other_in_a_circle(root):
    paths = [path for each in MAY_IMPORT for path in (root / each).rglob("*.py")]
    modules = {
        (path.parent if path.stem == "__init__" else path.with_suffix(""))
        .relative_to(root)
        .parts: path
        for path in paths
    }
    graph = {
        module: {n if n in modules else n[:-1] for n in names(path, root)}
        & modules.keys() - {module}
        for module, path in modules.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index(("conf", "_checks")) < order.index(("algorithms",))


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
    outside = used - {*MAY_IMPORT, "_serving", "__version__"} - sys.stdlib_module_names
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


def test_each_planted_bug_still_fits_the_source(root):
    found = list(runpy.run_path(str(root / "scripts/check_mutants.py"))["mutants"]())
    assert len(found) >= 30
    for each in found:
        ast.parse((root / each.path).read_text("utf-8").replace(each.old, each.new))


def test_few_files_ask_which_solution_concept_is_in_force(root):
    flags = {"pessimistic", "game", "position", "equilibrium", "PESSIMISTIC", "NASH"}
    flags |= {"adverse", "follower_objectives", "trade_offs", "PARETO", "coupled", "fears_ties"}

    def asks(node):
        tests = [node.test] if isinstance(node, ast.If | ast.IfExp | ast.While) else []
        tests += [node] * isinstance(node, ast.Compare | ast.BoolOp)
        read = (each for test in tests for each in ast.walk(test))
        return any(isinstance(each, ast.Attribute) and each.attr in flags for each in read)

    paths = (path for path in (root / "algorithms").rglob("*.py") if "_concepts" not in path.parts)
    found = [path.name for path in paths if any(map(asks, nodes(path)))]
    assert 0 < len(found) <= 10, found
