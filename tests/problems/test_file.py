import os
import sys
import time

import pytest

from phipsi.problems import load_problem

SOURCE = """from phipsi.problems import Level, Problem  # café
level = Level(lambda x, y: 0.0, [(0, 7)])
problem = Problem(level, level)
"""


@pytest.fixture(autouse=True)
def _own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize(
    "data", [SOURCE.encode("utf-8-sig"), SOURCE.replace("\n", "\r\n").encode()]
)
def test_files_saved_on_windows_load(tmp_path, data):
    (tmp_path / "my model.py").write_bytes(data)
    problem = load_problem(tmp_path / "my model.py")
    assert (problem.name, problem.leader.bounds.tolist()) == ("my model", [[0, 7]])


def test_a_file_imports_its_neighbours_and_replaces_no_module(tmp_path):
    (tmp_path / "neighbour_of_test.py").write_text(SOURCE, encoding="utf-8")
    (tmp_path / "json.py").write_text("from neighbour_of_test import problem")
    assert load_problem(tmp_path / "json.py").name == "json"
    assert hasattr(sys.modules["json"], "dumps")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (SOURCE.encode("utf-16"), "Save it as UTF-8"),
        (b"x = (", "line 1, is not valid Python"),
        (b"x = 1", "does not define `problem`"),
        (SOURCE.replace("problem = ", "model = ").encode(), "problem = model"),
        (b"problem = 3", "must be a Problem"),
    ],
)
def test_unusable_files_are_explained(tmp_path, data, words):
    (tmp_path / "model.py").write_bytes(data)
    with pytest.raises(ValueError, match=words):
        load_problem(tmp_path / "model.py")


def test_an_edited_neighbour_is_imported_again(tmp_path):
    (tmp_path / "model.py").write_text("from edited_neighbour import problem")
    for high in (7, 1000):
        neighbour = tmp_path / "edited_neighbour.py"
        neighbour.write_text(SOURCE.replace("7", str(high)), encoding="utf-8")
        os.utime(neighbour, (high + time.time(),) * 2)
        assert load_problem(tmp_path / "model.py").leader.bounds[0, 1] == high


def test_a_mistyped_path_gets_the_nearest_file(tmp_path):
    (tmp_path / "model.py").touch()
    with pytest.raises(ValueError, match=r"Did you mean .*model\.py"):
        load_problem(tmp_path / "modle.py")
