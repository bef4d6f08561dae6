"""What it costs to log guesses and notes, as a share of a tracked run.

The run is the worst case: nearly every x is a guess of the quickest model, on a cheap problem.
Wall time varies by more than that share, so the calls that do the logging are timed themselves.
"""

import functools
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np

from phipsi import get_problem, solve
from phipsi.algorithms._interface.guessing import Guessing
from phipsi.algorithms._records.tally import Tallies
from phipsi.experiments import Tracker
from phipsi.experiments._model_logs import GuessLog

LOGGING = (Guessing, "log"), (Tallies, "note"), (GuessLog, "flush")
RUNS = {
    "audited KNN": "leader=de leader.tolerance=0 follower=sqp surrogate=knn",
    "Lemke, which notes each solve": "algorithm=de_lemke",
}


def share(problem: str, overrides: str, seed: int, tracker: Tracker) -> float:
    spent = []

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(*arguments: Any) -> None:
            start = time.perf_counter()
            method(*arguments)
            spent.append(time.perf_counter() - start)

        return call

    with ExitStack() as stack:
        for kind, name in LOGGING:
            stack.enter_context(mock.patch.object(kind, name, timed(getattr(kind, name))))
        start = time.perf_counter()
        solve(get_problem(problem), seed=seed, overrides=overrides.split(), callbacks=[tracker])
        return sum(spent) / (time.perf_counter() - start)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tracker = Tracker(folder=folder, figures=False)
        for (name, overrides), problem in zip(RUNS.items(), ("smd1", "pr17"), strict=True):
            shares = [share(problem, overrides, seed, tracker) for seed in range(6)][1:]
            print(f"{name}: {np.median(shares):.1%} of the run (target: at most 5%)")


if __name__ == "__main__":
    main()
