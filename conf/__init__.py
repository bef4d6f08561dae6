"""Hydra's config groups, read as `pkg://phipsi.conf`. The Python in this package is private."""
