"""Hands a command line to `@hydra.main`, and takes back what that changes in the process."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import hydra
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from ...conf._resolve import explained
from ...conf._source import source
from .arguments import Place

_WHOLE_ERRORS = "HYDRA_FULL_ERROR"  # Hydra then raises, where it would print and exit with 1


class _UsersFolder(SearchPathPlugin):
    """Hydra's own `--config-dir` would read that folder as UTF-8 and `.yaml` alone."""

    waiting: ClassVar[list[Place]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if self.waiting and (place := self.waiting.pop()).folder:
            add = search_path.prepend if place.primary.own_first else search_path.append
            add("command-line", source(place.folder), SearchPathQuery(provider="main"))


def launch(
    place: Place, arguments: list[str], task: Callable[[DictConfig], Any] = lambda _: None
) -> None:
    def job(config: DictConfig) -> Any:
        return task(config)

    Plugins.instance().register(_UsersFolder)
    _UsersFolder.waiting[:] = [place]
    try:
        with _as_program(arguments):
            hydra.main("pkg://phipsi.conf", place.primary.name, version_base="1.3")(job)()
    except (HydraException, OmegaConfBaseException):
        with explained("the config"):
            raise


@contextmanager
def _as_program(arguments: list[str]) -> Iterator[None]:
    root = logging.getLogger()
    argv, handlers, level = sys.argv, root.handlers[:], root.level
    sys.argv, was_set = ["phipsi", *arguments], _WHOLE_ERRORS in os.environ
    os.environ[_WHOLE_ERRORS] = "1"
    try:
        yield
    except SystemExit as ending:  # after its help
        if ending.code:
            raise
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        sys.argv, root.handlers, HydraConfig.instance().cfg = argv, handlers, None
        root.setLevel(level)
        if not was_set:
            del os.environ[_WHOLE_ERRORS]
