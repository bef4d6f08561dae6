"""The one use of Hydra's private API.

Its public `initialize` and `compose` work on a global Hydra. They fail inside a user's own
`@hydra.main`, and clearing it for a moment would change that program's job name and version base,
and break its other threads.
"""

from collections.abc import Sequence

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from ._quiet import quietly


def load(
    name: str, overrides: Sequence[str], sources: Sequence[str], *, sweep: bool = False
) -> DictConfig:
    """Compose a config, with its `hydra` node, from one source or two."""
    with quietly():  # Hydra warns of a defaults list without `_self_`
        if not OmegaConf.has_resolver("now"):
            setup_globals()
        search_path = create_config_search_path(sources[0])
        for each in sources[1:]:
            search_path.append("user", each, anchor=SearchPathQuery(provider="main"))
        mode = RunMode.MULTIRUN if sweep else RunMode.RUN
        composed = ConfigLoaderImpl(search_path).load_configuration(
            name, ["hydra.job.name=phipsi", *overrides], mode, from_shell=False
        )
    OmegaConf.set_struct(composed, False)
    return composed
