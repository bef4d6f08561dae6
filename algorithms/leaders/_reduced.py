"""The leader of Sinha, Bedi & Deb 2018, section IV. Comments give its step numbers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...surrogates import Mapping
from .._interface import (
    Checked,
    Count,
    Natural,
    NonNegative,
    Search,
    Status,
    UnfitError,
    restore_feasibility,
)
from .._numerics import LocalSolver, best_of
from ._line import search_line
from ._reduction import reduced_problem

_LOCAL = LocalSolver(step=0.1, tolerance=1e-6, iterations=30, restart=False)
_NEAR = 0.1  # of the box: a worse point this close to the best is taken to share its basin


@dataclass(frozen=True)
class ReducedLeader(Checked):
    """Tries the x that solves the reduced problem (equations 12–15), and n points round it.

    The first sample has `samples_per_variable` times n points. The reduced problem is solved by
    SQP from `starts` points. The further points are normal, with `spread` times the archive's
    covariance. It stops after `patience` iterations that each gain less than `tolerance`,
    relative to the leader's value.

    Up to `line_solves` solves along the line through the new point and the best are our
    addition; 0 leaves the paper's steps alone. A bound that is s too high lets y stray by about
    √s, so where the optimum is a kink of ψ the reduced problem by itself only creeps towards it.
    """

    honours: ClassVar = ("solver",)

    samples_per_variable: Count = 10
    starts: Count = 3
    spread: NonNegative = 0.1
    neighbours_per_variable: Natural = 1
    line_solves: Natural = 12
    patience: Count = 10
    tolerance: NonNegative = 1e-6
    max_iterations: Count = 100

    def check(self, mapping: Mapping) -> None:
        if not {"phi", "psi"} & set(mapping.learns):
            raise UnfitError(
                "leader=reduced solves a problem that is built on φ or ψ, so it cannot run "
                "with mapping=none or functions. Choose mapping=phi, psi or both, or leader=de."
            )

    def start(self, search: Search) -> None:
        missing = self.samples_per_variable * search.x_box.size - len(search.archive)
        self._sample(search, missing)

    def step(self, search: Search, state: None) -> Status | None:
        n, bands, before = search.x_box.size, search.models.bands(), search.best
        if bands:
            covariance = np.cov(search.archive.xs(), rowvar=False, ddof=0).reshape(n, n)  # 3
            task, known = reduced_problem(search, bands)  # 4
            xs = search.x_box.sample(search.rng, self.starts)
            pairs = zip(xs, search.models.guesses(xs), strict=True)
            ends = [_LOCAL(task, np.r_[x, guess.y], known) for x, guess in pairs if guess]
            z = best_of(ends).z
            new = search.reply(z[:n], start=z[n:])  # 5
            if before and self.line_solves:
                worse, better = sorted((before, new), key=lambda record: record.rank, reverse=True)
                if better is new or search.x_box.distance(new.x, before.x) < _NEAR:
                    search_line(search, worse, better, self.line_solves)
            count = self.neighbours_per_variable * n
            for x in search.rng.multivariate_normal(  # 6 and 7
                new.x, self.spread * covariance, count, check_valid="ignore", method="eigh"
            ):
                search.reply(x)
        else:  # the follower has had no reply yet, so there is nothing to learn from
            self._sample(search, n + 1)
        if search.stalled(self.patience, self.tolerance):  # 8 and 9
            return Status.CONVERGED
        return Status.MAX_ITERATIONS if search.iteration >= self.max_iterations else None

    def _sample(self, search: Search, count: int) -> None:
        """Steps 1 and 2: solve the follower at points of the relaxed feasible region."""
        n = search.x_box.size
        for z in search.box.sample(search.rng, count) if count > 0 else ():
            x, y = restore_feasibility(search, z[:n], z[n:])
            search.reply(x, start=y)
