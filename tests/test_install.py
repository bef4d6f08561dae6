import importlib.metadata
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "editable", *["git"] * bool(shutil.which("git"))])
@pytest.mark.sampled(0)
def test_an_installed_package_solves_a_users_file_beside_their_own_modules(
    root, tmp_path, source, empty_database
):
    copy, environment, work = tmp_path / "copy", tmp_path / "environment", tmp_path / "work"
    junk = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "outputs")
    shutil.copytree(root, copy, ignore=junk)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", copy)
        (requirement,) = (copy / "dist").glob("*.whl")
    elif source == "editable":
        requirement = f"--editable={copy}"
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            call(*git, *arguments)
        requirement = f"git+{copy.as_uri()}"
    # Dependencies are borrowed through a .pth file, which leaves out the editable install's hook.
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    pip = [python, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation"]
    pip += ["--no-compile", "--disable-pip-version-check"]
    call(*pip, "--ignore-installed", requirement)
    if source != "editable":
        shutil.rmtree(copy)

    (work / "experiments").mkdir(parents=True)
    (work / "outputs").mkdir()
    shutil.copy(empty_database, work / "outputs")
    (work / "experiments/__init__.py").write_text("raise RuntimeError('the wrong experiments')")
    shutil.copy(root / "examples/pricing.py", work / "problems.py")
    (work / "model.py").write_text(
        "import phipsi\nfrom phipsi import *\nfrom problems import problem\n"
        "assert solve is phipsi.algorithms.solve and Level is phipsi.problems.Level\n"
        "print(phipsi.problems.__file__, __version__)\n"
    )
    arguments = ["problem=file", "problem.path=model.py", "tracking.figures=false", "seed=0"]
    variables = {**os.environ, "PYTHONPATH": str(work)}
    output = call(environment / "bin/phipsi", "run", *arguments, cwd=work, env=variables)
    home = copy if source == "editable" else packages / "phipsi"
    assert f"{home}/problems/__init__.py {importlib.metadata.version('phipsi')}" in output
    assert "leader F     12.2" in output
    assert "verified     yes" in output
    assert (home / "py.typed").exists()
    if source != "git":  # which installs the same files as the wheel
        (packages / "borrowed.pth").unlink()
        (typed := tmp_path / "typed").mkdir()
        (typed / "user.py").write_text("from phipsi import Budget\n\nreveal_type(Budget().seconds)")
        found = call(sys.executable, "-m", "pyright", "--pythonpath", python, "user.py", cwd=typed)
        assert "| None" in found
