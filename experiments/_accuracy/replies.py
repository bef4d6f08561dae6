"""The follower's exact replies at the points of a test set and of each design, solved once."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...algorithms import Guess, Point, Search, Status, Task, solve
from ...algorithms._checks.box_search import search_box
from ...algorithms._checks.referee import Referee
from ...algorithms._evaluation.features import asked_of
from ...algorithms._numerics import (
    FEASIBLE,
    SAME_REPLY,
    Array,
    best_of,
    best_replies,
    follower_scale,
)
from ...conf._checks import InputError, UnfitError
from ...conf._compose import PARTS
from ...problems import Problem
from ...surrogates import NoMapping
from .._files import read_json, write_json
from .._sources import fingerprint
from .._tracker import Tracker

_PROBES = 4  # points whose values tell one problem from another
_RECHECKED = 50  # stored replies, at most: far less than the cost of one solve
_TRIES = 50  # draws of x for each reply that is wanted
_SAVE_EVERY = 25  # solves
_NEIGHBOURS = 16
_ALL = ("integer", "pessimistic", "solver", "gradient")


@dataclass(frozen=True)
class Sample:
    """x with the follower's reply y and its value f there, which is signed to be minimised."""

    x: Array
    y: Array
    f: Array

    def first(self, count: int) -> "Sample":
        return Sample(self.x[:count], self.y[:count], self.f[:count])


@dataclass(frozen=True)
class Replies:
    """`solved` of them took this call's `evaluations`, and the rest came from the cache."""

    test: Sample
    designs: dict[int, Sample]
    solved: int
    evaluations: int


def exact_replies(
    problem: Problem,
    test_size: int,
    size: int,
    seeds: Sequence[int],
    folder: Path | None,
    tracker: Tracker | None,
    overrides: Sequence[str] = (),
) -> Replies:
    """The test points are uniform. A design is a scrambled Halton sequence, so its sizes nest."""
    if {"unbounded", "nash"} & set(asked_of("leader", problem)):
        raise UnfitError(
            "Surrogates are scored on a uniform sample of exact replies, so every variable needs "
            "bounds, and the followers must not compete. Give bounds, or compare runs in a study."
        )
    survey = _Survey(problem, test_size, size, seeds, folder)
    parts = {"leader": survey, "follower": _Global(), "mapping": NoMapping()}
    result = solve(
        problem,
        "de_de",
        seed=0,
        overrides=["referee.early=false", *overrides],
        parts=parts,
        callbacks=[tracker] if tracker else [],
    )
    if result.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    test, *designs = survey.samples
    named = dict(zip(seeds, designs, strict=True))
    return Replies(test, named, survey.solved, result.evaluations.total)


class _Global:
    """Solves as the referee checks, with the same random numbers at every x."""

    honours = _ALL

    def solve(self, task: Task, start: Array | None, rng: np.random.Generator) -> Point:
        claim = task.at(task.box.from_unit(np.full(task.box.size, 0.5)) if start is None else start)
        referee, best = Referee(), [claim]
        for _ in range(1 + referee.restarts):
            found = search_box(referee, task, claim, np.random.default_rng(0))
            best = best_replies(found.replies[1:], found.variation)
            claim = best_of(best)
            # Where f is stiff, a correction may stop short. So it is checked in turn, as in a run.
            if not found.beaten or (found.agreed and not found.zoomed):
                break
        return replace(claim, optima=tuple(best))

    def add_optimum(self, *_: object) -> None:
        """Having this makes the run choose among a reply's tied `optima`."""


class _Survey:
    """A leader that asks for the replies which the cache lacks."""

    honours, several_objectives = _ALL, None

    def __init__(
        self, problem: Problem, test_size: int, size: int, seeds: Sequence[int], folder: Path | None
    ) -> None:
        self._problem, self._folder = problem, folder
        self._wanted = [(None, test_size), *((seed, size) for seed in seeds)]
        self._known: dict[tuple[float, ...], Any] = {}
        self.samples: list[Sample] = []
        self.solved = 0
        self._compared = 0  # how many of the known replies have been held against their neighbours'

    def start(self, search: Search) -> None:
        if self.samples:
            return
        search.break_ties(always=True)
        self._path = self._folder and self._folder / "replies" / f"{self._key(search)}.json"
        if self._path and self._path.exists():
            stored = read_json(self._path)
            self._known = {tuple(x): reply for x, reply in stored["replies"]}
            self._compared = stored.get("compared", 0)
            if not self._still_hold(search):
                self._known, self._compared = {}, 0
        try:
            for each in self._wanted:
                self._sample(search, *each)
            if search.traits.follower_stated and not search.traits.solver_variables:
                self._try_neighbours(search)
            self.samples = [self._sample(search, *each) for each in self._wanted]
        finally:
            self._save()

    def step(self, search: Search, state: None) -> Status:
        return Status.MAX_ITERATIONS

    def _key(self, search: Search) -> str:
        """Digest the problem's code, and its values at a few points, which show its data too."""
        problem, rng = self._problem, np.random.default_rng(0)
        x, y = search.x_box.sample(rng, _PROBES), search.y_box.sample(rng, _PROBES)
        calls = [
            search.evaluate_leader,
            *[search.evaluate_follower] * search.traits.follower_stated,
        ]
        values = [call(x, y, purpose="probe").table() for call in calls]
        values += [search.solve(x[0], None).point.z] if search.traits.solver_variables else []
        config = dict.fromkeys(PARTS)
        code = fingerprint(problem, config | {"problem": problem._origin})
        tables = [each.tolist() for each in (search.box.bounds, search.box.integer, *values)]
        return hashlib.sha256(json.dumps([code, problem.position, tables]).encode()).hexdigest()[
            :20
        ]

    def _still_hold(self, search: Search) -> bool:
        """Evaluate some stored replies again, since random points seldom lie where those do."""
        stored = [(x, *reply) for x, reply in self._known.items() if reply]
        if not (stored := stored[:: 1 + len(stored) // _RECHECKED]):
            return True
        x, y, f = map(np.array, zip(*stored, strict=True))
        if search.traits.solver_variables:
            now = np.array([search.solve(each, None).point.z for each in x[-_PROBES:]])
            return bool(search.y_box.distance(now, y[-_PROBES:]).max() <= SAME_REPLY)
        values = search.evaluate_follower(x, y, purpose="probe")
        same = np.abs(values.objective - f) <= search.tolerance * (np.abs(f) + np.ptp(f))
        return bool((same & (values.violation <= 10 * FEASIBLE)).all())

    def _sample(self, search: Search, seed: int | None, count: int) -> Sample:
        rows, box = [], search.x_box
        for unit in itertools.islice(_units(box.size, seed), _TRIES * count):
            x = box.from_unit(unit + box.integer * (unit - 0.5) / box.unit)
            if reply := self._reply(search, x):
                rows.append((x, *reply))
            if len(rows) == count:
                return Sample(*map(np.array, zip(*rows, strict=True)))
        raise InputError(
            f"The follower had a reply at only {len(rows)} of {_TRIES * count:,} random x, and "
            f"{count} are needed. Narrow the leader's bounds to where it has one."
        )

    def _reply(self, search: Search, x: Array) -> Any:
        if (key := tuple(x.tolist())) not in self._known:
            point = search.solve(x, None).point
            self._known[key] = (
                [point.z.tolist(), float(point.objective)] if point.feasible else None
            )
            self.solved += 1
            if self.solved % _SAVE_EVERY == 0:
                self._save()
        return self._known[key]

    def _try_neighbours(self, search: Search) -> None:
        """A narrow basin that the solve missed at one x has often been found at another nearby."""
        xs = [x for x, reply in self._known.items() if reply]
        units = search.x_box.to_unit(np.array(xs))
        near: Any = KDTree(units).query(units, min(_NEIGHBOURS + 1, len(xs)))[1]
        fresh = set(list(self._known)[self._compared :])
        while fresh:
            news, fresh = fresh, set()
            for x, others in zip(xs, near, strict=True):
                ys = [self._known[xs[k]][0] for k in others[1:] if x in news or xs[k] in news]
                if ys and self._improve(search, x, np.array(ys)):
                    fresh.add(x)
        self._compared = len(self._known)

    def _improve(self, search: Search, x: tuple[float, ...], ys: Array) -> bool:
        values, f = search.evaluate_follower(np.array(x), ys, purpose="reply"), self._known[x][1]
        point, sound = values.point(ys, values.order()[0]), values.violation < np.inf
        bar = f - search.tolerance * follower_scale(f, np.ptp([f, *values.objective[sound]]))
        if point.feasible and point.objective < bar:
            point = search.solve(np.array(x), Guess(point.z)).point
        if is_better := point.feasible and point.objective < bar:
            self._known[x] = [point.z.tolist(), float(point.objective)]
        return is_better

    def _save(self) -> None:
        if self._path and self._known:
            data = {"replies": list(self._known.items()), "compared": self._compared}
            write_json(self._path, data)


def _units(size: int, seed: int | None) -> Iterator[Array]:
    from scipy.stats import qmc  # which would slow the start of every command

    rng = np.random.default_rng([0] if seed is None else [seed, 1])
    halton = None if seed is None else qmc.Halton(size, rng=rng)
    while True:
        yield from halton.random(64) if halton else rng.random((64, size))
