"""The leader of `expensive`. Start at `leader.py`."""
