"""A leader that screens many x at their guessed replies, and solves only the most promising.

It is a local search from the best of a first sample. From the root of the clone:

    phipsi run --config-dir examples/parts problem=smd1 leader=screened_search seed=0
"""

from dataclasses import dataclass

from phipsi.algorithms import Checked, Count, Positive, Status, UnfitError


@dataclass(frozen=True)
class ScreenedSearch(Checked):
    samples: Count = 20  # the points that are solved at the start
    candidates: Count = 40  # the points that are screened in each step
    tolerance: Positive = 1e-7  # the radius at which to stop, as a share of each range

    def check(self, mapping):
        if not mapping.learns:
            raise UnfitError("leader=screened_search needs guesses to screen by: set mapping=psi.")

    def start(self, search):
        search.replies(search.x_box.sample(search.rng, self.samples))
        return {"radius": 0.2}

    def step(self, search, state):
        box, centre, rank = search.x_box, search.best.x, search.best.rank
        moves = search.rng.normal(size=(self.candidates, box.size))
        xs = box.clip(centre + state["radius"] * box.width * moves)
        guesses = search.models.guesses(xs)
        if any(guess is None for guess in guesses):  # no x has had a reply yet
            pick = 0
        else:
            pick = search.evaluate_leader(xs, [guess.y for guess in guesses]).order()[0]
        improved = search.solve(xs[pick], guesses[pick]).record.rank < rank
        search.note("screen_hits", improved)  # its mean is the share of picks that paid off
        state["radius"] = min(0.5, state["radius"] * (1.5 if improved else 0.7))
        return Status.CONVERGED if state["radius"] < self.tolerance else None
