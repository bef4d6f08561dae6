"""A user's program, written against this release. It is never edited."""

from pathlib import Path

import numpy as np
import pandas as pd

from phipsi.algorithms import Budget, Evaluated, Refitted, Status, solve, verify
from phipsi.experiments import Tracker
from phipsi.problems import Level, Problem, get_problem
from phipsi.surrogates import Model


class Nearest(Model):
    max_points = 40

    def fit(self, points, values):
        fitted = Nearest()
        fitted.points, fitted.values = points, values
        return fitted

    def predict(self, points):
        distances = np.abs(points[:, None] - self.points).sum(axis=2)
        mean = self.values[distances.argmin(axis=1)]
        return mean, np.broadcast_to(distances.min(axis=1)[:, None], mean.shape)


class Halving:
    honours = ("integer",)

    def start(self, search):
        search.replies(search.x_box.sample(search.rng, 4))
        return [search.x_box.width / 2]

    def step(self, search, state):
        for sign in (1, -1):
            search.reply(search.best.x + sign * state[0], start=search.best.y)
        state[0] = state[0] * 0.7
        return Status.CONVERGED if search.iteration > 25 and search.stalled(2, 1e-6) else None


class Parabola:
    def solve(self, task, start, rng):
        task.memory["solves"] = task.memory.get("solves", 0) + 1
        task.note("solves", task.memory["solves"])
        ys = task.box.sample(rng, 3)
        a, b, _ = np.polyfit(ys[:, 0], task.evaluate(ys).objective, 2)
        return task.at(np.array([-b / 2 / a]))


problem = Problem(
    Level(lambda x, y: (x[0] - 1) ** 2 + (y[0] - 2) ** 2, [(0, 4)]),
    Level(lambda x, y: (y[0] - x[0]) ** 2, [(0, 4)]),
)
events, parts = [], {"leader": Halving(), "follower": Parabola(), "surrogate": Nearest()}
result = solve(problem, seed=0, parts=parts, callbacks=[events.append])
assert result.success
assert abs(result.x[0] - 1.5) < 1e-2
assert result.tallies["solves"].max == result.evaluations.follower_solves
assert sum(len(e.points) for e in events if isinstance(e, Evaluated)) == result.evaluations.total

result = solve(problem, seed=0, parts={"surrogate": Nearest()}, callbacks=[events.append])
assert len(next(e for e in events if isinstance(e, Refitted)).model.points) <= 40
assert not verify(problem, [1], [2], seed=1, overrides=["referee.starts=2"]).valid

tracker, budget = Tracker(figures=False), Budget(5000, None, None, 225, 1e-3)
result = solve(get_problem("tp1"), "auto", seed=0, budget=budget, callbacks=[tracker])
assert result.status == "target_reached"
assert len(pd.read_parquet(tracker.path / "evaluations")) == result.evaluations.total
Path("done").write_text(f"{result.leader_value:.0f}")
