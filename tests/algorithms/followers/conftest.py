import pytest

from phipsi.algorithms import Status, solve
from phipsi.problems import Level, Problem


class Asking:
    """A leader that asks for the replies at some points."""

    def __init__(self, xs, start):
        self.xs, self.first, self.records = xs, start, []

    def start(self, search):
        cold = self.first is None
        found = search.replies(self.xs) if cold else [search.reply(self.xs[0], start=self.first)]
        self.records = self.records or [(r.y, r.follower_value, r.feasible) for r in found]

    def step(self, search, state):
        return Status.MAX_ITERATIONS


@pytest.fixture(scope="session")
def replies():
    """Give a follower part's own y, f and feasibility at each x, and the run's result."""

    def ask(follower, algorithm, xs=((0.0,),), *overrides, start=None):
        asking, overrides = Asking(xs, start), [*overrides, "referee.early=false"]
        problem = Problem(Level(lambda x, y: 0.0, [(-1, 1)]), follower)
        result = solve(problem, algorithm, seed=0, parts={"leader": asking}, overrides=overrides)
        return asking.records, result

    return ask
