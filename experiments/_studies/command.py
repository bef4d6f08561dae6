"""`phipsi study` and `phipsi report`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...conf._compose import compose_file
from .._console import short, show
from .._exit import Exit
from .._tracker import Tracking
from .data import Study, load_study
from .grid import Grid, make_grid
from .session import open_session
from .spec import Request, Spec, read_request

_MOST_LINES = 12  # of the summary; the report has them all


def study(name: str, overrides: Sequence[str], folder: Path | None, *, dry: bool) -> Exit:
    request = read_request("study", Spec, name, overrides, folder)
    if not dry:
        return run_study(request)[1]
    grid = _announced(make_grid(request))
    for cell in grid.cells:
        print(f"  {cell.key}  {cell.problem}: {cell.variant}")
    return Exit.SUCCESS


def _announced(grid: Grid) -> Grid:
    reasons = [each.reason for each in grid.skipped]
    for reason in dict.fromkeys(reasons):
        first, more = grid.skipped[reasons.index(reason)], reasons.count(reason) - 1
        others = f" and {more} more" if more else ""
        print(f"skipped {first.variant} on {first.problem}{others}: {reason}", file=sys.stderr)
    cells = {(cell.problem, variant) for cell in grid.cells for variant in (cell.variant, None)}
    if unused := {(each.problem, each.variant) for each in grid.published} - cells:
        names = sorted(" ".join(filter(None, pair)) for pair in unused)
        print(f"published figures that match no run: {', '.join(names)}", file=sys.stderr)
    print(f"{grid.name}: {len(grid.cells) * len(grid.seeds):,} runs", flush=True)
    return grid


def run_study(request: Request[Spec]) -> tuple[Study, Exit]:
    grid = _announced(make_grid(request))
    try:
        with open_session(request, grid.name) as session:
            counts = session.complete(grid)
    except KeyboardInterrupt:
        print("The same command goes on from here.", file=sys.stderr)
        raise
    states = "{finished:,} finished now, {kept:,} before, {failed:,} failed".format_map(counts)
    show({"runs": states})
    loaded = Study(session.ledger, grid)
    _write(loaded, request.tracking)
    return loaded, Exit.FAILURE if counts["failed"] else Exit.SUCCESS


def report(name: str, tracking: Tracking) -> None:
    if name.endswith(".yaml") and Path(name).is_file():
        name = str(compose_file("study", name, None)[0].get("name") or Path(name).stem)
    _write(
        load_study(name, uri=tracking.uri, folder=tracking.folder, experiment=tracking.experiment),
        tracking,
    )


def _write(loaded: Study, tracking: Tracking) -> None:
    from .._reports.report import write_report

    ended: Any = loaded.runs[loaded.runs["state"] != "missing"]
    groups = sorted(ended.groupby("variant", sort=False), key=lambda group: -group[1].solved.mean())
    for variant, runs in groups[:_MOST_LINES]:
        share, median = f"{runs.solved.sum()}/{len(runs)}", runs.evaluations.fillna(0).median()
        print(f"  {share:>9} solved, median {median:>7,.0f} evaluations  {variant}")

    if unknown := {cell.problem: None for cell in loaded._grid.cells if cell.optimum is None}:
        print(f"  No optimum is known for {', '.join(unknown)}: the best run stands in for it.")
    if len(groups) > _MOST_LINES:
        print(f"  and {len(groups) - _MOST_LINES} more variants")
    page = write_report(loaded, tracking.store.folder / "reports")
    show({"report": str(short(page))})
