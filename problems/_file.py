"""Load a problem from a user's Python file."""

import hashlib
import sys
import types
from pathlib import Path

from ..conf._checks import InputError, InputTypeError, unknown
from ._problem import Problem, with_origin


def load_problem(path: str | Path) -> Problem:
    """Run a Python file and return the `problem` that it defines.

    As when Python runs a script, the file's folder joins `sys.path`, so it can import the
    modules beside it. Its `if __name__ == "__main__":` block does not run.
    """
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        siblings = sorted(str(Path(path).parent / other.name) for other in file.parent.glob("*.py"))
        if siblings:
            raise unknown("problem file", str(path), siblings)
        raise InputError(f"There is no file {file}. Give the path of a Python file.")
    # A name of its own, so that a file called `random.py` replaces no module.
    module = types.ModuleType(f"_phipsi_problem_{hashlib.sha256(bytes(file)).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up here
    if str(file.parent) not in sys.path:
        sys.path.insert(0, str(file.parent))
    exec(_compiled(file), vars(module))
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
