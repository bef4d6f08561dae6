"""The stored files of a run, each written whole or not at all."""

import hashlib
import json
import math
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from ..algorithms import Result
from ..conf._build import describe
from ..conf._checks import InputError
from ..conf._compose import Config
from ..conf._migration import migrated
from ..conf._secrets import as_written, from_environment, redacted
from ..conf._whole import whole

FORMAT_VERSION = 1

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # no file's name on Windows


def copy_file(source: Path, path: Path) -> None:
    with whole(path) as draft:
        shutil.copyfile(source, draft)


def file_name(name: str) -> str:
    """Keep a plain name, and turn any other into one that is safe and still its own."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "-", name)[:60].strip("-")
    if safe == name and name and not _DEVICE.fullmatch(name):
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}".lstrip("-")


def plain(value: Any) -> Any:
    """Give data that strict JSON can hold: no class names, and null for what is not finite."""

    def strict(data: Any) -> Any:
        if isinstance(data, dict):
            return {name: strict(item) for name, item in data.items() if name != "_target_"}
        if isinstance(data, list):
            return [strict(item) for item in data]
        return None if isinstance(data, float) and not math.isfinite(data) else data

    return strict(describe(value))


def json_text(data: Mapping[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **plain(data)}, indent=1, allow_nan=False)


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    write_text(path, json_text(data) + "\n")


def config_text(config: Config) -> str:
    return yaml_dump({"format_version": FORMAT_VERSION, **as_written(config)})


class _Dumper(yaml.SafeDumper):
    """Quotes text such as 1234e56, which PyYAML reads as text and OmegaConf as a number."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d_.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def yaml_dump(node: Any) -> str:
    return yaml.dump(node, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def write_text(path: Path, text: str) -> None:
    with whole(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_result(path: Path, result: Result) -> None:
    write_json(path, plain(result) | {"message": redacted(result.message)})


def check_version(path: Path, version: object) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this phipsi reads up to {FORMAT_VERSION}. "
            "Upgrade phipsi."
        )


def read_json(path: Path) -> dict[str, Any]:
    data = json.loads(path.read_bytes())
    check_version(path, data.pop("format_version", None))
    return data


def read_config(path: Path) -> Config:
    config = yaml.safe_load(path.read_bytes())
    check_version(path, config.pop("format_version", None))
    return migrated(from_environment(config))
