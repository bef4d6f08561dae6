"""The config source through which Hydra reads a user's own files."""

import re
from pathlib import Path

from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from omegaconf import OmegaConf

from ._checks import InputError
from ._text import yaml_text

SUFFIXES = (".yaml", ".yml")
_GLOBAL = ("algorithm", "experiment")  # groups whose files can only be meant for the whole config


def config_files(folder: Path) -> list[Path]:
    """List the YAML files that lie directly in a folder."""
    found = (each for each in folder.glob("[!.]*") if each.suffix.lower() in SUFFIXES)
    return sorted(each for each in found if each.is_file())


def config_file(folder: Path, name: str) -> Path | None:
    """Find a config by its name, which may have a suffix or a group in front."""
    if (exact := folder / name).suffix and exact.is_file():
        return exact
    found = [each for each in config_files(exact.parent) if each.stem == exact.name]
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1]} have one name. Rename or delete one.")
    return next(iter(found), None)


def source(folder: Path, *, of_studies: bool = False) -> str:
    """Give a folder's entry for Hydra's search path."""
    kind = StudiesFolder if of_studies else UsersFolder
    Plugins.instance().register(kind)
    return f"{kind.scheme()}://{folder.resolve()}"


class UsersFolder(ConfigSource):
    """Unlike `file://`, this takes `.yml` and other encodings than UTF-8."""

    @staticmethod
    def scheme() -> str:
        return "phipsi"

    def load_config(self, config_path: str) -> ConfigResult:
        file = config_file(Path(self.path), config_path)
        assert file is not None  # Hydra has asked `is_config`
        text = yaml_text(file, names=isinstance(self, StudiesFolder))
        head = re.match(r"(?:\s*(?:#.*|---)\n)*", text)
        stated = re.search(r"(?m)^\s*#\s*@package\s+(\S+)", head[0] if head else "")
        usual = "_global_" if config_path.partition("/")[0] in _GLOBAL else None
        header = {"package": stated[1] if stated else usual if "/" in config_path else None}
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(text), header)

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return config_file(Path(self.path), config_path) is not None

    def list(self, config_path: str, results_filter: ObjectType | None) -> "Names":
        folder = Path(self.path, config_path)
        configs = {each.stem for each in config_files(folder)}
        groups = {each.name for each in folder.glob("[!._]*") if each.is_dir()}
        kinds = {ObjectType.CONFIG: configs, ObjectType.GROUP: groups, None: configs | groups}
        return sorted(kinds[results_filter])


class StudiesFolder(UsersFolder):
    """In these files a name is text, even if it is `no`."""

    @staticmethod
    def scheme() -> str:
        return "study"


Names = list[str]  # Hydra's name for that method hides the built-in
