"""Load a problem from a user's Python file, or from an instance's files."""

import hashlib
import sys
import time
import types
from pathlib import Path

from ..conf._checks import InputError, InputTypeError, unknown
from ._instance import instance_name, read_instance
from ._problem import Problem, with_origin


class _Neighbours:
    """Makes the modules beside the latest problem file the ones that get imported.

    Two problems may each have a `params.py`, and Python would give both the first, and go on
    giving it after an edit.
    """

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._before: set[str] = set()
        self._added, self._time = False, 0.0

    def move_to(self, folder: Path) -> None:
        imported = self._imported()
        edited = any(
            not file.exists() or file.stat().st_mtime > self._time for file in imported.values()
        )
        for name in imported if edited or folder != self._folder else ():
            del sys.modules[name]
        if folder != self._folder:
            if self._added and str(self._folder) in sys.path:
                sys.path.remove(str(self._folder))
            self._folder, self._before, self._added = folder, set(sys.modules), False
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
            self._added = True
        self._time = time.time()

    def _imported(self) -> dict[str, Path]:
        found = {}
        for name in sys.modules.keys() - self._before if self._folder else ():
            top = Path(self._folder or "", name.partition(".")[0])
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            if file == top.with_suffix(".py") or file.is_relative_to(top):
                found[name] = file
        return found


_neighbours = _Neighbours()


def load_problem(path: str | Path) -> Problem:
    """Read an MPS or LP file with its auxiliary file, or run a Python file that defines `problem`.

    As when Python runs a script, the file's folder joins `sys.path`, so it can import the
    modules beside it. Its `if __name__ == "__main__":` block does not run.
    """
    file = Path(path).expanduser().resolve()
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name one file in it, or list it in a study.")
    if not file.is_file():
        others = (e for e in file.parent.glob("*") if e.suffix == ".py" or instance_name(e))
        siblings = sorted(str(Path(path).parent / other.name) for other in others)
        if siblings:
            raise unknown("problem file", str(path), siblings)
        raise InputError(f"There is no file {file}. Give the path of a Python, MPS or LP file.")
    if name := instance_name(file):
        return with_origin(read_instance(file), name, "load_problem", path=str(file))
    if file.suffix.lower() == ".aux":
        raise InputError(f"{path} is an auxiliary file. Give the path of its MPS or LP file.")
    # A name of its own, so that a file called `random.py` replaces no module.
    module = types.ModuleType(f"_phipsi_problem_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up here
    _neighbours.move_to(file.parent)
    try:
        exec(_compiled(file), vars(module))
    except SystemExit:
        raise InputError(
            f'{path} exits when it is loaded. Put that under `if __name__ == "__main__":`.'
        ) from None
    problem = getattr(module, "problem", None)
    if isinstance(problem, Problem):
        return with_origin(problem, problem.name or file.stem, "load_problem", path=str(file))
    if problem is not None:
        raise InputTypeError(
            f"`problem` in {path} must be a Problem(leader, follower), "
            f"not a {type(problem).__name__}."
        )
    others = [name for name, value in vars(module).items() if isinstance(value, Problem)]
    remedy = f"problem = {others[0]}" if others else "problem = Problem(leader, follower)"
    raise InputError(f"{path} does not define `problem`. Add the line `{remedy}`.")


def _compiled(file: Path) -> types.CodeType:
    source = file.read_bytes()
    if b"\0" in source:
        raise InputError(
            f"{file} is UTF-16 or not text, which Python cannot run. Save it as UTF-8."
        )
    try:
        return compile(source, str(file), "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(
            f"{file}, line {error.lineno}, is not valid Python: {error.msg}."
        ) from None
