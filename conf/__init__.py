"""Hydra's config groups, read as `pkg://phipsi.conf`. The Python in this package is private."""

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

PARTS = ("leader", "follower", "mapping", "surrogate", "management")
FRONTS = "several_objectives"
EXPENSIVE = "expensive"
APPLIED = "applied"
BOTH = "both_levels"
TAKEOVERS = (FRONTS, BOTH, EXPENSIVE, APPLIED)  # the parts to which `auto` hands some problems
SECTIONS = ("problem", *PARTS, *TAKEOVERS, "referee", "budget", "evaluation", "tracking")

# Defaults live in the parts' dataclasses, not in YAML, so a key may be new to Hydra. Open sections
# take it without a `+`, and `build` checks it against the dataclass.
_open = OmegaConf.create({name: {} for name in SECTIONS})
for _name in SECTIONS:
    OmegaConf.set_struct(_open[_name], False)
ConfigStore.instance().store("phipsi_open_sections", _open, provider="phipsi")
