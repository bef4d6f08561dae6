"""The kkt follower over a run of moead, against a cold scipy.optimize.root at each of its x.

SciPy gets the same smoothed system, with μ = 10⁻⁴ and central differences in one vectorised call.
It is timed on an even sample of the run's x. Our time is the whole search's, the leader's included.
"""

import time

import numpy as np
from scipy.optimize import root

from phipsi.algorithms import Evaluated, Event, solve
from phipsi.problems import Level, get_problem

PROBLEMS = ("li1", "li3", "li5", "li7", "li9")
SAMPLE, MU, STEP = 300, 1e-4, 1e-6


def cold_root(follower: Level, x: np.ndarray) -> np.ndarray:
    (low, high), m = follower.bounds.T, follower.size
    moves = STEP * np.vstack([np.zeros(m), np.eye(m), -np.eye(m)])
    xs, sign = np.tile(x, (len(moves), 1)), 1 if follower.sense == "min" else -1

    def rules(ys: np.ndarray) -> np.ndarray:
        own = [follower.constraints(xs, ys)] if follower.constraints else []
        return np.hstack([*own, ys - high, low - ys])

    def system(omega: np.ndarray) -> np.ndarray:
        ys, gamma = omega[:m] + moves, omega[m:]
        g = rules(ys)
        L = sign * follower.objective(xs, ys) + g @ gamma
        smoothed = gamma - g[0] - np.sqrt((gamma + g[0]) ** 2 + 4 * MU**2)
        return np.r_[(L[1 : m + 1] - L[m + 1 :]) / (2 * STEP), smoothed]

    centre = (low + high) / 2
    return root(system, np.r_[centre, np.ones(rules(centre + moves).shape[1])]).x[:m]


def compare(name: str) -> str:
    problem, replies, times = get_problem(name), [], []

    def listen(event: Event) -> None:
        if isinstance(event, Evaluated) and event.purpose != "verification":
            times.append(time.perf_counter())
            replies.extend(event.points if event.purpose == "assessment" else ())

    result = solve(problem, "moead", seed=0, callbacks=[listen])
    ours = (times[-1] - times[0]) / result.evaluations.follower_solves
    x, y = np.hsplit(np.array(replies[:: len(replies) // SAMPLE]), [problem.leader.size])
    start = time.perf_counter()
    found = np.array([cold_root(problem.followers[0], each) for each in x])
    theirs, same = (time.perf_counter() - start) / len(x), np.abs(found - y).max(axis=1) < 1e-2
    both = f"{1e6 * ours:.0f} µs | {1e6 * theirs:,.0f} µs"
    return f"| {name} | {both} | {theirs / ours:.1f} | {same.mean():.0%} |"


if __name__ == "__main__":
    print("| Problem | `kkt`, a point | Cold `root` | Ratio | `root` found the reply |")
    for name in PROBLEMS:
        print(compare(name), flush=True)
