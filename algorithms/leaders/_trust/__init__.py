"""The leader of `auto`. Start at `leader.py`."""
