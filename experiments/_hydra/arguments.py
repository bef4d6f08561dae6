"""The flags of `phipsi run`, which are Hydra's own."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...conf._checks import InputError
from ...conf._compose import Primary, use_folder

_SHOWN = ("job", "hydra", "all")
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def add_flags(parser: argparse.ArgumentParser) -> None:
    flag = parser.add_argument
    flag("overrides", nargs="*", metavar="KEY=VALUE", help="see the groups below")
    flag("-h", "--help", action="store_true", help="show this help, with the groups")
    flag("-m", "--multirun", action="store_true", help="sweep over KEY=A,B,C")
    flag("-r", "--run", action="store_true", help="make one run, which is the default")
    flag("-c", "--cfg", choices=_SHOWN, help="print a config and stop; alone, it means job")
    flag("-p", "--package", help="print only this part of it")
    flag("--resolve", action="store_true", help="resolve the interpolations in Hydra's own")
    flag("-cn", "--config-name", help="start from this config, found in --config-dir")
    flag("-cp", "--config-path", type=Path, help="as --config-dir, but searched before ours")
    flag("-i", "--info", choices=_TOPICS, help="print how Hydra composes; alone, it means all")
    flag("-sc", "--shell-completion", action="store_true", help="with install=bash, zsh or fish")
    flag("--hydra-help", action="store_true", help="show Hydra's help, with its launchers")


def with_values(arguments: list[str]) -> Iterator[str]:
    """Spell out the value of a flag that is alone, or it would take the override after it."""
    for argument, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        yield argument
        if "=" in following or following.startswith(("-", "~")):
            yield from {"--cfg": ["job"], "-c": ["job"], "--info": ["all"], "-i": ["all"]}.get(
                argument, []
            )


@dataclass(frozen=True)
class Place:
    """Where the configs are."""

    folder: Path | None
    primary: Primary

    @classmethod
    def of(cls, flags: argparse.Namespace) -> Self:
        if flags.config_path and flags.config_dir:
            raise InputError("Give either --config-path or --config-dir. Both name your folder.")
        if folder := flags.config_path or flags.config_dir:
            use_folder(folder)
        primary = Primary(flags.config_name or Primary.name, own_first=bool(flags.config_path))
        return cls(folder and folder.resolve(), primary)
