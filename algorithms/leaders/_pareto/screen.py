"""Spares the follower the offspring that would lose, to judge by the mapping's guesses."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..._interface import Record, Search
from ..._numerics import Array

Wins = Callable[[Array, Array], np.ndarray]  # from the objectives and violations of all offspring

_KEPT = 500  # the latest misses; older ones were made by worse models
_NEAREST = 3


class Screen:
    """Knows by how much F at a guess has lately missed F at the reply, and allows for that."""

    def __init__(self, search: Search, audit: float, precision: float) -> None:
        self._search, self._audit, self._precision = search, audit, precision
        self._places = np.empty((0, search.x_box.size))
        self._misses = np.empty((0, search.objectives))

    def replies(self, xs: Array, wins: Wins, span: Array, *, exact: bool) -> dict[int, Record]:
        """Give the records of the rows that might win, whose objectives range over `span`."""
        search, xs = self._search, self._search.x_box.clip(xs)
        guesses, places = search.models.guesses(xs), search.x_box.to_unit(xs)
        if guesses[0] is None:
            return dict(enumerate(search.replies(xs)))
        values = search.evaluate_leader(xs, np.array([g.y for g in guesses if g]))
        sound, wanted = values.violation < np.inf, np.ones(len(xs), bool)
        F, sure = np.where(sound[:, None], values.objectives, 0.0), ~wanted
        if len(self._places) >= _NEAREST:
            margin = self._misses[KDTree(self._places).query(places, _NEAREST)[1]].mean(axis=1)
            wanted = wins(F - margin, values.violation) | (search.rng.random(len(xs)) < self._audit)
            sure = (margin <= self._precision * span).all(axis=1) & (not exact)
        records: dict[int, Record] = {}
        for trusted in (True, False):
            if rows := np.flatnonzero(wanted & (sure == trusted)).tolist():
                own, known = [guesses[k] for k in rows], values.rows(rows)
                threshold = None if trusted else -np.inf
                found = search.replies(
                    xs[rows], exact=exact, guesses=own, leader_values=known, threshold=threshold
                )
                records |= zip(rows, found, strict=True)
        self._learn({k: each for k, each in records.items() if each.solved and sound[k]}, places, F)
        return records

    def _learn(self, solved: dict[int, Record], places: Array, guessed: Array) -> None:
        _, true, violation = self._search.archive.table(list(solved.values()))
        rows = np.array(list(solved), dtype=int)[violation < np.inf]
        misses = np.abs(true[violation < np.inf] - guessed[rows])
        self._places = np.vstack([self._places, places[rows]])[-_KEPT:]
        self._misses = np.vstack([self._misses, misses])[-_KEPT:]
