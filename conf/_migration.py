"""A config that an earlier version stored, brought up to date."""

from typing import Any

_REMOVED = {"phipsi.algorithms.TrustLeader": ("screened_per_variable",)}
_BANDS = {"_target_": "phipsi.algorithms.BandManagement"}


def migrated(config: dict[str, Any]) -> dict[str, Any]:
    """Leave one of today's as it is. Before 0.2.0 there was no management, and bands decided."""
    if "management" in config or not isinstance(leader := config.get("leader"), dict):
        return config
    removed = _REMOVED.get(leader.get("_target_", ""), ())
    choices = config.get("choices", {}) | {"management": "bands"}
    leader = {name: value for name, value in leader.items() if name not in removed}
    return config | {"leader": leader, "management": dict(_BANDS), "choices": choices}
