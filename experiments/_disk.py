"""Says that a log has grown large, well before it fills the disk."""

import shutil
from pathlib import Path

_FIRST_NOTICE = 1e9  # bytes


class DiskWatch:
    """Speaks at 1 GB, or at a quarter of the free space if that is less, and at each doubling."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._free_at_first = self._free()
        self._due = min(_FIRST_NOTICE, self._free_at_first / 4)

    def lost(self) -> int:
        """Give the bytes by which the free space has shrunk, whoever wrote them."""
        return self._free_at_first - self._free()

    def notice(self, size: int, what: str) -> str | None:
        if size <= self._due:
            return None
        self._due = 2 * size
        return (
            f"{size / 1e6:,.0f} MB have gone on {what}, and {self._free() / 1e6:,.0f} MB are free "
            f"in {self._folder}. tracking.evaluations=leader leaves the follower's rows out."
        )

    def _free(self) -> int:
        return shutil.disk_usage(self._folder).free
