"""A Kriging prediction against GPy's, and the time of a refit as the archive grows tenfold."""

import statistics
import timeit
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from phipsi.algorithms import Point, Refitted, Search, Status, Task, solve
from phipsi.problems import get_problem
from phipsi.surrogates import Kriging
from phipsi.surrogates._gpy import fit_dace

SIZES = (5000, 50_000)  # both above every surrogate's max_points
REFITS = 15


def prediction() -> None:
    rng = np.random.default_rng(0)
    for count in (30, 100):
        points, query = rng.random((count, 2)), rng.random((1, 2))
        values = np.sin(5 * points).sum(axis=1)
        ours, theirs = Kriging().fit(points, values), fit_dace(points, values, 1e-10, 60)
        # GPy answers a repeated array from its cache, so each call gets a new one.
        seconds = [
            min(timeit.repeat(lambda m=model, q=query: m.predict(q.copy()), number=200, repeat=30))
            / 200
            for model in (ours, theirs)
        ]
        print(
            f"prediction from {count} points: {1e6 * seconds[0]:.0f} µs, GPy {1e6 * seconds[1]:.0f}"
            f" µs, {seconds[1] / seconds[0]:.1f} times faster (target: at least 5)"
        )


class KnownReply:
    """SMD2's reply in closed form, so that filling the archive takes no time."""

    x = np.zeros(2)

    def solve(self, task: Task, start: np.ndarray | None, rng: np.random.Generator) -> Point:
        return task.at(np.array([0, 0, np.exp(self.x[1])]))


@dataclass
class Filler:
    """A leader that fills the archive, and then adds one point a step, forcing a refit."""

    size: int
    follower: KnownReply

    def start(self, search: Search) -> None:
        self._add(search, self.size)

    def _add(self, search: Search, count: int) -> None:
        for x in search.x_box.sample(search.rng, count):
            self.follower.x = x
            search.reply(x)

    def step(self, search: Search, state: None) -> Status | None:
        self._add(search, 1)
        return Status.MAX_ITERATIONS if search.iteration == REFITS else None


def refit_seconds(surrogate: str, size: int) -> float:
    seconds, follower = [], KnownReply()
    solve(
        get_problem("smd2"),
        seed=0,
        overrides=["algorithm=kriging", f"surrogate={surrogate}"],
        parts={"leader": Filler(size, follower), "follower": follower},
        callbacks=[lambda event: isinstance(event, Refitted) and seconds.append(event.seconds)],
    )
    return statistics.median(seconds)


if __name__ == "__main__":
    with threadpool_limits(1):
        prediction()
    for name in ("kriging", "gp", "rbf", "knn", "quadratic"):
        small, large = (refit_seconds(name, size) for size in SIZES)
        print(
            f"{name} refit: {1e3 * small:.0f} ms with {SIZES[0]:,} points in the archive, "
            f"{1e3 * large:.0f} ms with {SIZES[1]:,}, ratio {large / small:.2f}"
        )
