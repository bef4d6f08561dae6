"""What makes two of a study's runs the same one."""

import hashlib
import json
import os
from pathlib import Path

from ... import __version__
from ...conf._compose import Config
from ...conf._secrets import WRITTEN
from .._sources import problem_file


def identity(config: Config, sources: str, home: Path) -> str:
    """Leave out labels and absolute paths, so that a relabelled or copied study keeps its runs."""
    settings = {name: node for name, node in config.items() if name not in ("choices", WRITTEN)}
    if file := problem_file(config):
        same_drive = file.drive == home.drive
        settings["problem"] = Path(os.path.relpath(file, home) if same_drive else file).as_posix()
    text = json.dumps([settings, sources, __version__], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]
