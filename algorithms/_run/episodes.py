"""The episodes of a run: one search, or where bounds are loose, one in each region."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...surrogates._mappings import Guess
from .._evaluation.evaluator import Evaluator
from .._evaluation.scaling import better_units
from .._interface.search import Search
from .._numerics import Array, Box
from .._records.archive import Record
from .._records.result import Status
from .._referee.review import Review
from .conclusion import ENDED, Evidence
from .episode import Episode
from .infeasibility import look_for_feasible, proves_infeasible
from .regions import Regions, leading

_ASIDE = 1000  # added to an episode's number, for random numbers that no other has
_MATERIAL = 1e-6  # of F's size
_MOST_RESCALINGS = 3
_CARRIED = 10  # points of a front, from one region to the next


class Episodes:
    """`make` gives a numbered episode in the evaluator's box. The `current` one has the answer."""

    def __init__(self, evaluator: Evaluator, make: Callable[[int], Episode]) -> None:
        self._evaluator, self._make, self.evidence = evaluator, make, Evidence()
        self.current = make(0)
        self.all, self._rescalings = [self.current], 0

    def search(self, x0: Array, *, retries: bool) -> Status:
        """Search until the region suits the answer.

        If a first feasible point turns up only after that, a leader that `retries` starts from it.
        """
        region, known = self._evaluator.region, list[Record]()
        adjusts = region.adjustable.any() and not self.current.learns_functions
        regions = Regions(self._evaluator, x0) if adjusts else None
        if regions and region.unknown.any():
            known = self._survey(regions)
        while True:
            episode, run = self.current, self.current.state
            episode.begin_at(x0, known)
            x0, box = x0[:0], None
            status = episode.search_until_upheld(partial(regions.wider, run) if regions else None)
            if status in ENDED and self._rescaled():
                known = leading(run)[:_CARRIED] or list(filter(None, [run.store.best]))
                self._enter(episode.box)
                continue
            if regions and status in (None, *ENDED):
                box = regions.narrower(run) if status else regions.wider(run)
                if (
                    status
                    and not regions.surveyed
                    and (box or regions.misses_small(run, episode.search))
                ):
                    known = self._survey(regions)
                    continue
            found = leading(run)
            self.evidence.infeasible = run.told.bound == np.inf
            explained = (
                found
                or self.evidence.infeasible
                or run.responder.unbounded
                or run.concept.choices.size > self._evaluator.x_box.size
            )
            if status in ENDED and run.store.best and not explained:
                found = self._look_for_feasible()
                if found and retries:
                    point, retries = np.r_[found[0].x, found[0].y], False
                    box = region.extent.holding(episode.box, point)
            if box is None:
                assert status is not None
                if regions and status in ENDED:
                    self.evidence.escaping = regions.escaping(run) | self._gains_at_limit()
                return status
            if regions:
                regions.note_move(run, grew=status is None)
            known = run.archive.spread_out(found, _CARRIED) if found[1:] else found
            self._enter(box)

    def take_most_promising(self) -> None:
        """Go back to the episode with the best point, since a survey's last need not have it."""
        begun = [each for each in self.all[::-1] if leading(each.state)]
        if begun and self._evaluator.objectives == 1:
            begun.sort(key=lambda each: leading(each.state)[0].rank)
        self._return_to(begun[0] if begun else self.current)

    def take_best_verified(self) -> None:
        """Go back to an episode whose verified answer is clearly better, and clear of its edge."""
        at_edge = self._evaluator.region.extent.at_edge
        for episode in self.all[::-1] if self._evaluator.objectives == 1 else ():
            answer = episode.review.answer()
            is_better = answer and Review.outdoes(answer, self.current.review.answer())
            if answer and is_better and not at_edge(episode.box, np.r_[answer.x, answer.y]).any():
                self._return_to(episode)

    def _rescaled(self) -> bool:
        """Give new units to constraints whose tolerance has proved too wide, or out of reach."""
        episode, self._rescalings = self.current, self._rescalings + 1
        best, units = episode.state.store.best, episode.review.units
        if self._rescalings > _MOST_RESCALINGS or best is None:
            return False
        if not best.feasible and best.violation < np.inf:
            units = better_units(self._evaluator, best.x, best.y, feasible=False)
        for functions, rules in units.items():
            functions.units.set_rules(*rules)
        self._rescalings -= not units
        return bool(units)

    def _gains_at_limit(self) -> np.ndarray:
        """Mark the x that are at the end of a missing bound, if F is clearly worse halfway."""
        extent, n = self._evaluator.region.extent, self._evaluator.x_box.size
        for best in leading(self.current.state):
            if (far := extent.at_limit(np.r_[best.x, best.y]))[:n].any():
                x = np.where(far[:n], (extent.anchor[:n] + best.x) / 2, best.x)
                nearer = self._aside().search.solve(x, Guess(best.y)).record
                values = nearer.leader_values, best.leader_values
                same = np.allclose(*values, _MATERIAL, _MATERIAL * self._evaluator.leader_unit)
                return far & (nearer.feasible and not same)
        return np.zeros(len(extent.unit), bool)

    def _aside(self) -> Episode:
        """Give an episode apart from the search, whose leader gets no credit for what is found."""
        aside = self._make(len(self.all) + _ASIDE)
        aside.state.go_on_from(self.current.state, silently=True)
        return aside

    def _look_for_feasible(self) -> list[Record]:
        aside = self._aside()
        search, region = aside.search, self._evaluator.region
        self.evidence.infeasible = proves_infeasible(
            search, region.extent.limits, aside.state.concept.minimises_f
        )
        if not (self.evidence.infeasible or leading(aside.state)):
            look_for_feasible(search, region.extents)
        return leading(aside.state)[:1]

    def _survey(self, regions: Regions) -> list[Record]:
        box, best = regions.survey(self._enter, leading(self.current.state))
        self._enter(box)
        return best

    def _enter(self, box: Box) -> Search:
        self._evaluator.confine(box)
        episode = self._make(len(self.all))
        episode.state.go_on_from(self.current.state)
        self._evaluator.allowance.reserve = episode.review.reserve
        self.current = episode
        self.all.append(episode)
        return episode.search

    def _return_to(self, episode: Episode) -> None:
        self._evaluator.confine(episode.box)
        episode.state.models.fitting.predictions = self.current.state.models.fitting.predictions
        self.current = episode
