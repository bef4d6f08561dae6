"""What the command line shows: progress, a summary, and errors without our own tracebacks."""

import errno
import shutil
import sys
import sysconfig
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..algorithms import Evaluated, EvaluationError, Event, Finished, Improved, Result, Started
from ..conf._checks import InputError
from ..problems import Problem
from ._metrics import front_figures
from ._store import StoreError

_OWN = [
    Path(__file__).parents[1] / package
    for package in ("algorithms", "conf", "experiments", "problems", "surrogates")
]
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
_MOST_VARIABLES = 12  # shown in a summary; result.json has them all


class StatusLine:
    """Rewrites one line of a terminal. In a file it adds a line, less and less often."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._start = time.monotonic()
        self._due = self._start + (0 if self._live else 1)

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def show(self, text: str) -> None:
        now = time.monotonic()
        line = f"{now - self._start:5.0f} s  {text}"
        if self._live:
            self._write(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K")
        else:
            self._write(f"{line}\n")
        self._due = now + (0.1 if self._live else min(60, 2 + (now - self._start) / 4))

    def clear(self) -> None:
        if self._live:
            self._write("\r\x1b[K")

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


class Progress:
    """A callback that shows the evaluations so far and the best point's value."""

    def __init__(self) -> None:
        self._line: StatusLine | None = None
        self._best = "no point yet"

    def __call__(self, event: Event) -> None:
        if isinstance(event, Evaluated) and event.purpose != "probe":
            self._line = self._line or StatusLine()
            if self._line.due:
                doing = ", verifying" if event.purpose == "verification" else ""
                spent = event.first + len(event.points)
                self._line.show(f"{spent:,} evaluations, {self._best}{doing}")
        elif isinstance(event, Started):
            self.problem = event.problem
        elif isinstance(event, Improved):
            feasible = f"best F = {event.leader_value:.8g}"
            self._best = feasible if event.feasible else f"least violation {event.violation:.3g}"
        elif isinstance(event, Finished) and self._line:
            self._line.clear()


def summary(problem: Problem, result: Result) -> dict[str, str]:
    """Give the labelled lines that describe a result."""
    counts, optimum = result.evaluations, problem.optimum
    known = f"  (best known {optimum.leader_value:.8g})" if optimum else ""
    gap = f"follower gap {result.follower_gap:.2g}"
    extent = {"local": f"local {gap}", "feasibility": "the reply's feasibility only"}
    checks = f"violation {result.violation:.2g}, {extent.get(result.checked, gap)}"
    answer = {
        "x": _vector(problem.x_names, result.x, problem.leader.bounds),
        "y": _vector(problem.y_names, result.y, problem.y_bounds),
        "leader F": f"{result.leader_value:.8g}{known}",
        "follower f": f"{result.follower_value:.8g}",
        "verified": f"yes ({checks})" if result.success else "NO",
    }
    if result.success and np.isnan(result.follower_value):  # it has only a solver
        del answer["follower f"]
    if result.front is not None and result.success:
        figures = front_figures(problem, result.front)
        answer = {"front": ", ".join(f"{name} {value:.4g}" for name, value in figures.items())}
        for index, values in enumerate(result.front.leader_values.T, 1):
            answer[f"leader F{index}"] = f"from {values.min():.8g} to {values.max():.8g}"
        answer["verified"] = "yes, each point"
    return answer | {
        "status": f"{result.status}. {result.message.removeprefix('The search converged. ')}",
        "evaluations": (
            f"{counts.total:,} = {counts.leader:,} leader + {counts.follower:,} follower; "
            f"{counts.verification:,} to verify; {counts.follower_solves:,} follower solves; "
            f"{result.seconds:.1f} s"
        ),
    }


def show(lines: dict[str, str]) -> None:
    for label, text in lines.items():
        print(f"  {label:<12} {text}", flush=True)


def short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _vector(names: Sequence[str], values: np.ndarray, bounds: np.ndarray) -> str:
    """Show as 0 what is only the rounding of a solver that stopped on 0."""
    values = np.where(np.abs(values) < 1e-12 * (bounds @ [-1, 1]), 0.0, values)
    shown = [f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True)]
    return ", ".join(shown[:_MOST_VARIABLES]) + (", …" if len(shown) > _MOST_VARIABLES else "")


def explain(error: BaseException) -> str:
    """Word an error for a user: a mistake in one message, their own code with its traceback."""
    if isinstance(error, EvaluationError) and error.__cause__:
        return f"{error}\n{_users_traceback(error.__cause__)}"
    if isinstance(error, StoreError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return "The disk is full. Free some space, and run the same command again."
    frames = _users_frames(error)
    if isinstance(error, InputError):
        own = [frame for frame in frames if not frame.filename.startswith(_LIBRARIES)]
        return f"{own[-1].filename}, line {own[-1].lineno}: {error}" if own else str(error)
    return _users_traceback(error) if frames else "".join(traceback.format_exception(error))


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<")
        and not any(Path(frame.filename).is_relative_to(folder) for folder in _OWN)
    ]


def _users_traceback(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    report.stack = traceback.StackSummary.from_list(_users_frames(error))
    return "".join(report.format()).rstrip()
