"""Install the lowest version that pyproject.toml allows of each dependency, and run the tests.

python scripts/check_floors.py [PYTEST ARGUMENTS]
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def floors() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [re.sub(r">=([^,]+).*", r"==\1", each) for each in project["dependencies"]]


def main(scratch: Path) -> int:
    builder = venv.EnvBuilder(with_pip=True)
    builder.create(scratch)
    python = builder.ensure_directories(scratch).env_exe
    install = [python, "-m", "pip", "install", "--quiet", "--editable", ".[dev]", *floors()]
    print(*floors(), flush=True)
    return subprocess.call(install, cwd=ROOT) or subprocess.call(
        [python, "-m", "pytest", *sys.argv[1:]], cwd=ROOT
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder)))
