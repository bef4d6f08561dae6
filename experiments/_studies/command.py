"""`phipsi study` and `phipsi report`."""

import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...conf._compose import compose_file
from ...conf._source import SUFFIXES
from .._console import short, show
from .._exit import Exit
from .._tracking import Tracking
from .data import Study, load_study
from .grid import Grid, make_grid
from .ledger import SWEEP
from .published import unnoted
from .running import carry_out, note_gaps, publish
from .spec import Request, Spec, read_request

if TYPE_CHECKING:
    from .._reports.report import Written

_MOST_LINES = 12  # of the summary; the report has them all


def study(name: str, overrides: Sequence[str], folder: Path | None, *, dry: bool) -> Exit:
    request = read_request("study", Spec, name, overrides, folder)
    if not dry:
        return run_request(request)[1]
    grid = _announced(make_grid(request))
    for cell in grid.cells:
        print(f"  {cell.key}  {cell.problem}: {cell.variant}")
    return Exit.SUCCESS


def _announced(grid: Grid) -> Grid:
    note_gaps(grid)
    print(f"{grid.name}: {len(grid.runs()):,} runs", flush=True)
    return grid


def run_request(request: Request[Spec]) -> tuple[Study, Exit]:
    try:
        loaded, counts = carry_out(request, _announced)
    except KeyboardInterrupt:
        print("The same command goes on from here.", file=sys.stderr)
        raise
    states = "{finished:,} finished now, {kept:,} before, {failed:,} failed".format_map(counts)
    show({"runs": states})
    publish(loaded, _write(loaded, request.tracking))
    return loaded, Exit.FAILURE if counts["failed"] else Exit.SUCCESS


def report(name: str, tracking: Tracking, baseline: str | None, tolerance: float | None) -> None:
    if Path(name).suffix.lower() in SUFFIXES and Path(name).is_file():
        name = str(compose_file("study", name, None)[0].get("name") or Path(name).stem)
    place: Any = {"uri": tracking.uri, "folder": tracking.folder, "experiment": tracking.experiment}
    loaded = load_study(name, **place, baseline=baseline, tolerance=tolerance)
    written = _write(loaded, tracking)
    if SWEEP in loaded.ledger.parent.tags:  # which has no end of its own at which to do that
        publish(loaded, written)


def _write(loaded: Study, tracking: Tracking) -> "Written":
    from .._reports.formats import amount
    from .._reports.report import write_report

    ended: Any = loaded.runs[loaded.runs["state"] != "missing"]
    unit = loaded.grid.cost.replace("_", " ")
    groups = list(ended.groupby("variant", sort=False))
    groups.sort(key=lambda group: (group[1].oracle.any(), -group[1].solved.mean()))
    for variant, runs in groups[:_MOST_LINES]:
        share = f"{runs.solved.sum()}/{len(runs)}"
        median = runs[loaded.grid.cost].fillna(0).median()
        mark = " (an oracle, whose own solves are not counted)" * bool(runs.oracle.any())
        print(f"  {share:>9} solved, median {amount(median):>7} {unit}  {variant}{mark}")
    if len(groups) > _MOST_LINES:
        print(f"  and {len(groups) - _MOST_LINES} more variants")
    for table in loaded.grid.published:
        if missing := unnoted(table, [each.get("tallies", {}) for each in loaded.results]):
            print(f"{table.title}: {missing}", file=sys.stderr)
    if failed := (ended.part_failures > 0).sum():
        print(f"  In {failed:,} of the runs a part failed, and a simpler one stood in.")
    written = write_report(loaded, tracking.store.folder / "reports")
    for each in written.contents.sections["Summary"]:
        if isinstance(each, str) and each.startswith("Warning: "):
            print(textwrap.fill(each, 100, initial_indent="  ", subsequent_indent="  "))
    show({"report": str(short(written.page))})
    return written
