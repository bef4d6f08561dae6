"""The command line, and tracking with MLflow."""

from ._tracker import Tracker

__all__ = ["Tracker"]
