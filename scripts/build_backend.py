"""setuptools' build backend, with an editable install that type checkers can read.

Our folders install under another name, so setuptools serves them by an import hook, which no type
checker follows. Links in a folder `phipsi-stubs` show them the same files, and Python ignores it.
"""

import base64
import hashlib
import shutil
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

_LINKED = ("__init__.py", "py.typed", "algorithms", "conf", "experiments", "problems", "surrogates")
_ROOT = Path(__file__).resolve().parents[1]
_TYPES = _ROOT / "build" / "types"


def build_editable(wheel_directory: str, *arguments: Any, **options: Any) -> str:
    name = build_meta.build_editable(wheel_directory, *arguments, **options)
    with suppress(OSError):  # Windows makes links only in its developer mode
        shutil.rmtree(_TYPES, ignore_errors=True)
        (stubs := _TYPES / "phipsi-stubs").mkdir(parents=True)
        for each in _LINKED:
            (stubs / each).symlink_to(_ROOT / each, (_ROOT / each).is_dir())
        _add(Path(wheel_directory, name), "phipsi-types.pth", f"{_TYPES}\n".encode())
    return name


def _add(wheel: Path, name: str, data: bytes) -> None:
    with zipfile.ZipFile(wheel) as archive:
        files = {name: data} | {each: archive.read(each) for each in archive.namelist()}
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    record = next(each for each in files if each.endswith(".dist-info/RECORD"))
    files[record] += f"{name},sha256={digest},{len(data)}\n".encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for each, content in files.items():
            archive.writestr(each, content)
