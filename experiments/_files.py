"""The stored files of a run, each written whole or not at all."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ..algorithms import Result
from ..conf._build import describe
from ..conf._compose import Config

FORMAT_VERSION = 1


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Give a hidden file to write, and move it into place once that has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """Give data that strict JSON can hold: no class names, and null for what is not finite."""
    data = describe(value)
    if isinstance(data, dict):
        return {name: plain(item) for name, item in data.items() if name != "_target_"}
    if isinstance(data, list):
        return [plain(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **plain(data)}, indent=1, allow_nan=False)
    with whole(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")


def config_text(config: Config) -> str:
    stored = {"format_version": FORMAT_VERSION, **config}
    return yaml.safe_dump(stored, sort_keys=False, allow_unicode=True)


def write_text(path: Path, text: str) -> None:
    with whole(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_result(path: Path, result: Result) -> None:
    write_json(path, {**plain(result), "status": result.status.value})
