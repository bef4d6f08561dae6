"""What a run's result may depend on besides its config."""

import functools
import importlib.metadata
import json
import platform
import subprocess
from pathlib import Path

from .. import __version__

VERSION = "version.phipsi"
_PACKAGES = ("numpy", "scipy", "scikit-learn", "GPy", "hydra-core", "mlflow", "pyarrow")


@functools.cache
def environment(folder: Path) -> dict[str, str]:
    """Give versions, the platform, and the git state of `folder` and of phipsi's own source."""
    tags = {f"version.{name}": importlib.metadata.version(name) for name in _PACKAGES}
    tags[VERSION] = __version__
    tags |= {"version.python": platform.python_version(), "platform": platform.platform()}
    tags |= {f"git.{name}": value for name, value in _git_state(folder).items()}
    return tags | {f"git.phipsi.{name}": value for name, value in _own_state().items()}


def _own_state() -> dict[str, str]:
    source = Path(__file__).parents[1]
    if (source / "pyproject.toml").exists():
        return _git_state(source)
    record = importlib.metadata.distribution("phipsi").read_text("direct_url.json")
    commit = json.loads(record or "{}").get("vcs_info", {}).get("commit_id")
    return {"commit": commit, "dirty": "false"} if commit else {}


def _git_state(folder: Path) -> dict[str, str]:
    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(folder), *arguments]
        return subprocess.check_output(command, stderr=subprocess.DEVNULL, timeout=30).decode()

    try:
        commit = git("rev-parse", "HEAD").strip()
        changed = git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.SubprocessError, UnicodeError):  # no git, or no repository
        return {"commit": "unknown", "dirty": "unknown"}
    return {"commit": commit, "dirty": "true" if changed else "false"}
