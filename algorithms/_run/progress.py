"""Progress bars, in a terminal or a notebook."""

import shutil
import sys
from typing import Any

from ...conf._quiet import quietly
from .._records.events import VERIFICATION, Evaluated, Event, Finished, Started
from .._records.result import Improved


def progress_bar(total: int | None, unit: str, **options: Any) -> Any:
    with quietly():  # it asks for ipywidgets, and does without
        from tqdm.auto import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread, which would outlive the run

    # A terminal may give its size as 0, at which tqdm would draw nothing.
    columns, rows = shutil.get_terminal_size()
    size = {"ncols": columns - 1, "nrows": rows} if sys.stderr.isatty() else {}
    return Bar(total=total, unit=f" {unit}", miniters=0, **size, **options)


class Progress:
    """A callback that shows the evaluations so far and the best point's value."""

    def __init__(self, bar: Any = progress_bar, *, leave: bool = True) -> None:
        self._make, self._leave = bar, leave
        self._best = self._doing = ""

    def __call__(self, event: Event) -> None:
        if isinstance(event, Started):
            total = event.config["budget"]["evaluations"]
            self._bar = self._make(total, "evaluations", leave=self._leave)
        elif isinstance(event, Evaluated):
            self._doing = ", verifying" * (event.purpose == VERIFICATION)
            self._show(event.first + len(event.points))
        elif isinstance(event, Improved):
            feasible = f"best F = {event.leader_value:.8g}"
            self._best = feasible if event.feasible else f"least violation {event.violation:.3g}"
        elif isinstance(event, Finished):
            self._doing = ""
            self._show(event.result.evaluations.total)
            self._bar.close()

    def _show(self, spent: int) -> None:
        self._bar.set_postfix_str(f"{self._best or 'no point yet'}{self._doing}", refresh=False)
        self._bar.update(spent - self._bar.n)
