"""What the command line shows: progress, a summary, and errors without our own tracebacks."""

import errno
import os
import sys
import sysconfig
import time
import traceback
from pathlib import Path
from typing import Any, TextIO

from ..algorithms import EvaluationError, Result
from ..algorithms._records.result import summary
from ..algorithms._run.progress import Progress, progress_bar
from ..conf._checks import InputError
from ..conf._secrets import redacted
from ..problems import Problem
from ._metrics import front_figures
from ._store import StoreError, is_read_only, read_only_message

_OWN = [
    Path(__file__).parents[1] / package
    for package in ("algorithms", "conf", "experiments", "problems", "surrogates")
]
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


class _Lines:
    """Stands in for a bar where the output is a file. It adds a line, less and less often."""

    def __init__(self, total: int | None, unit: str, initial: int = 0, **_: object) -> None:
        self.n, self._of, self._note = initial, f"of {total:,} {unit}" if total else unit, ""
        self._start = time.monotonic()
        self._due = self._start + 1

    def set_postfix_str(self, note: str, refresh: bool) -> None:
        self._note = note

    def update(self, count: int) -> None:
        self.n += count
        if (now := time.monotonic()) >= self._due:
            spent = now - self._start
            self.write(f"{spent:5.0f} s  {self.n:,} {self._of}, {self._note}", sys.stderr)
            self._due = now + min(60, 2 + spent / 4)

    def write(self, text: str, file: TextIO) -> None:
        print(text, file=file, flush=True)

    def close(self) -> None:
        pass


def status_bar(total: int | None, unit: str, **options: Any) -> Any:
    """Give a bar for a terminal or a notebook, and otherwise lines for a log."""
    is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return (progress_bar if is_live else _Lines)(total, unit, **options)


def progress() -> Progress:
    return Progress(status_bar, leave=False)


def describe(problem: Problem, result: Result) -> dict[str, str]:
    """Give a result's summary, with the indicators of its front."""
    lines = summary(result)
    if result.front is not None and "front" in lines:
        figures = front_figures(problem, result.front)
        lines["front"] = ", ".join(f"{name} {value:.4g}" for name, value in figures.items())
    return {label: redacted(text) if label == "status" else text for label, text in lines.items()}


def show(lines: dict[str, str]) -> None:
    for label, text in lines.items():
        say(f"  {label:<12} {text}")


def say(line: str) -> None:
    """Print while anyone reads. In `phipsi run | tee log`, Ctrl-C ends the reader first."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        discard_output()


def discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def explain(error: BaseException) -> str:
    """Word an error for a user: a mistake in one message, their own code with its traceback."""
    return redacted(_explained(error))


def _explained(error: BaseException) -> str:
    if isinstance(error, EvaluationError) and error.__cause__:
        return f"{error}\n{_users_traceback(error.__cause__)}"
    if isinstance(error, StoreError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return "The disk is full. Free some space, and run the same command again."
    frames = _users_frames(error)
    is_ours = all(frame.filename.startswith(_LIBRARIES) for frame in frames)
    if is_ours and isinstance(error, OSError) and error.filename and is_read_only(error):
        return read_only_message(Path(error.filename).absolute().parent)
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
