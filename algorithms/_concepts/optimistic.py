"""The optimistic position, of which the other solution concepts are variations."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...surrogates._mappings import Guess
from .._checks.checks import Checks, weakest
from .._checks.referee import Findings, Reach
from .._evaluation.evaluator import Evaluator
from .._evaluation.functions import Functions
from .._numerics import Array, Box, Follower, Point, Task, Values, apart, best_of, follower_scale
from .._numerics.optima import best_replies, distinct
from .._records.archive import Outcome, Record
from .._replies.responder import Player, Responder
from .prices import assess_priced, flaw
from .ties import as_good, lexicographic

MATERIAL = 1e-6  # a relative change in the leader's standing that is more than solver noise
WORSE = 1e-5  # relative: a tied reply that costs the leader less is only the solvers' error

_EXACT = 1e-12  # of the follower's scale: a descent that gains less has only met rounding
_POLISH = 0.02  # of its size: a solver's reply that is off by more is not merely inexact
_BETWEEN_OPTIMA = 1e-2  # of f's unit
_SWEEPS = 10
_COMBINATIONS = 256  # of several followers' tied replies; each costs an evaluation of the leader

Order = Callable[[Outcome], Any]


@dataclass
class Ruling:
    """What a record's reply should be. It stands only if it has a `gap`.

    A `doubt` is of this point, and an `objection` of every point. The `taught` players have had a
    better reply. A `provisional` verdict lapses with a ruling that `revokes` those.
    """

    outcome: Outcome
    gap: float | None = None
    checked: Reach = "global"
    overturned: bool = False
    polished: bool = False
    doubt: str = ""
    objection: str = ""
    taught: list[Player] = field(default_factory=list)
    provisional: bool = False
    revokes: bool = False


class Concept:
    """A reply minimises f, and of those that tie the follower gives the leader's favourite.

    `choices` bounds all that the leader picks. If ties are `adverse`, it gets the worst.
    """

    minimises_f = True  # so that a reply can be told by its f alone
    upheld = ""  # what a verdict means, if not that no better reply was found
    never_replied = "the follower had no reply at any x that was tried. Check its constraints"

    def __init__(
        self, evaluator: Evaluator, responder: Responder, checks: Checks, *, adverse: bool = False
    ) -> None:
        self._evaluator, self._responder, self._checks = evaluator, responder, checks
        self.adverse = responder.every_tie = adverse
        self.choices, self.limits = evaluator.x_box, evaluator.region.extents[1].limits
        self.traits: dict[str, Any] = {"pessimistic": adverse}  # as a leader is told
        self.ties_seen = False

    def starts(self, x0: Array) -> Array:
        """Give the choices with which to try the user's x."""
        return x0

    def find(
        self,
        x: Array,
        guess: Guess | None,
        enough: float = -np.inf,
        follower: Follower | None = None,
        precision: float = Task.precision,
    ) -> Point:
        """Make one follower solve, by the run's follower part or by another."""
        with self._responder.counting(x):
            return self._find(x, guess, enough, follower or self._responder.follower, precision)

    def _find(
        self, x: Array, guess: Guess | None, enough: float, follower: Follower, precision: float
    ) -> Point:
        return self._responder.find(x, guess, enough, follower, precision)

    def select(self, x: Array, found: Point, *, thorough: bool = False) -> Outcome:
        """Give the reply that counts, of those that a solve has found and those that tie."""
        outcomes = [self.assess(x, each) for each in self._with_ties(x, found)]
        best = min(outcomes, key=lambda outcome: outcome.favour)
        return self._break_tie(x, best) if self._slides(thorough) else best

    def select_all(self, xs: Array, found: Sequence[Point]) -> list[Outcome]:
        plain = type(self) is Concept and not len(self._evaluator.y_box.integers)
        if plain and not self._responder.revision:  # nothing ties, so one batch will do
            return self._assess_all(xs, found, "assessment")
        return list(map(self.select, xs, found))

    def assess(self, x: Array, reply: Point, purpose: str = "assessment") -> Outcome:
        """Evaluate the leader at a reply."""
        return self._assess_all(x[None], [reply], purpose)[0]

    def tied(self, x: Array, first: Point, second: Point) -> bool:
        """Tell whether every follower likes the first reply no less than the second."""
        one, other = (self._evaluator.parts(x, each, "ties") for each in (first, second))
        return as_good(one, other, self._responder.variations)

    def learn(self, x: Array, y: Array, players: Sequence[Player]) -> None:
        self._responder.learn_branch(x, y, players)

    def still_stands(self, now: Point, upheld: Point) -> bool:
        """A leader may solve an upheld point again, and that solve may find a poorer reply."""
        if self.adverse or self._evaluator.followers[1:] or not self.minimises_f:
            return not apart(self._evaluator.y_box, upheld.z, now.z)
        return not self._checks.referee.gain(now, upheld, self._responder.variations[0])[1]

    def reserve(self, cost: int, count: int) -> int:
        """Give the evaluations that the checks of so many points need."""
        return cost * count

    def solve_again(self, x: Array, kept: Outcome, *, upheld: bool) -> Ruling:
        """Try the optima that have been found since, which is cheaper than a check."""
        before = self._evaluator.parts(x, kept.reply, "reply")
        ruling = Ruling(self.select(x, Point.joined(before), thorough=True), 0.0)
        after = self._evaluator.parts(x, ruling.outcome.reply, "reply")
        for old, new, variation in zip(before, after, self._responder.variations, strict=True):
            allowed = self._checks.referee.tolerance * follower_scale(old.objective, variation)
            ruling.overturned |= old.objective - new.objective > allowed
            ruling.gap = ruling.gap if new is old else None
        return ruling

    def judge(self, record: Record, kept: Outcome) -> Ruling:
        """Search for a better reply than a run's, and teach the search what is found."""
        x, ruling, findings, responder = record.x, Ruling(kept), list[Findings](), self._responder
        for player in responder.players:
            own, y = player.functions, record.y
            if (said := own.solver and responder.solvers.reply(own, x)) and not said.feasible:
                findings.append(Findings([said, said], player.variation))
                continue
            y[own.span] = said.z if said else y[own.span]  # which a user's data may lack
            if (found := self._check(own, x, y, record)).unbounded:
                return self._unbounded(record)
            findings.append(self._of_solver(own, x, found, ruling) if own.solver else found)
            player.variation, player.zoom = found.variation, player.zoom or found.zoomed
        boxes = [each.y_box for each in self._evaluator.followers]
        tied = self._combinations(x, list(map(_contenders, boxes, findings)))
        self._choose(record, tied, ruling)
        beaten = list(itertools.compress(responder.players, [each.beaten for each in findings]))
        ruling.overturned |= bool(beaten)
        ruling.taught = [each for each in beaten if not each.functions.solver]
        ruling.checked = weakest(findings)
        ruling.doubt = next((each.doubt for each in findings if each.doubt), ruling.doubt)
        if all(each.agreed or not each.beaten for each in findings):
            claim = Point.joined([each.replies[0] for each in findings])
            gained = claim.objective - ruling.outcome.reply.objective if claim.feasible else 0.0
            ruling.gap = max(0.0, sum(each.gap for each in findings) - gained)
        return self._with_multipliers(x, ruling)

    def hear(self, x: Array, y: Array, claims: Sequence[Point]) -> list[Findings]:
        """Search for a better reply than anyone's, with the gaps in the user's units.

        Once polished, a claim is held to a finer standard against other optima. A penalty on a
        difference of variables swamps f along every axis, but not between those.
        """
        findings = []
        for own, claim in zip(self._evaluator.followers, claims, strict=True):
            found = self._check(own, x, y, None, claim)
            best = best_of(found.replies[:2])
            variation = min(found.variation, max(_BETWEEN_OPTIMA, abs(best.objective)))
            rivals = (each for each in found.replies[2:] if apart(own.y_box, best.z, each.z))
            beaten = found.beaten or any(self._beats(own, best, each, variation) for each in rivals)
            findings.append(replace(found, beaten=beaten, gap=own.units.stated_gap(found.gap)))
        return findings

    def worse_reply(self, x: Array, findings: list[Findings]) -> Array | None:
        """Give a reply that ties with an unbeaten claim, but is what the leader must expect."""
        return None

    def worse_multipliers(self, x: Array, y: Array, leader: Values) -> str:
        """Word that the leader's values are at better multipliers than it may count on."""
        if not self.adverse:
            return ""
        reply, chosen = Point(y, 0.0, 0.0), self._evaluator.multipliers
        own, worst = Outcome.of(reply, leader).rank, self.assess(x, reply, "verification").rank
        is_worse = worst > own and self._evaluator.differ(worst, own, WORSE)
        return f"the multipliers {chosen.latest} are worse for the leader" * is_worse

    def _check(
        self, own: Functions, x: Array, y: Array, record: Record | None, known: Point | None = None
    ) -> Findings:
        return self._checks.run(own, x, y, record, known)

    def _beats(self, own: Functions, claim: Point, rival: Point, variation: float) -> bool:
        return self._checks.referee.gain(claim, rival, variation)[1]

    def _choose(self, record: Record, tied: list[Point], ruling: Ruling) -> None:
        """Choose among the best replies found, and teach the search if the choice matters."""
        evaluator, responder, x = self._evaluator, self._responder, record.x
        outcomes = self._outcomes(record, ruling.outcome, tied)
        best, worst = (pick(outcomes, key=lambda each: each.favour) for pick in (min, max))
        ruling.outcome = moved = self._break_tie(x, best) if tied[1:] else best
        if tied[1:] and evaluator.differ(moved.favour, worst.favour, MATERIAL):
            middle = evaluator.each_at(x, (moved.reply.z + worst.reply.z) / 2, "ties")
            joined = as_good(middle, evaluator.parts(x, moved.reply, "ties"), responder.variations)
            if joined or apart(evaluator.y_box, best.reply.z, moved.reply.z):
                responder.break_ties()
            if not joined:
                self.learn(x, moved.reply.z, responder.players)

    def _outcomes(self, record: Record, kept: Outcome, tied: list[Point]) -> list[Outcome]:
        known = record.has_reply and not self._evaluator.takes_multipliers
        return [
            replace(kept, reply=each)
            if known and np.array_equal(each.z, record.y)
            else self.assess(record.x, each, "ties")
            for each in tied
        ]

    def _of_solver(self, own: Functions, x: Array, found: Findings, ruling: Ruling) -> Findings:
        """Let a solver's reply be polished, but not replaced: it may know what is not stated."""
        claim, best, box = found.replies[0], found.best, own.y_box
        if found.beaten and claim.feasible:
            if (np.abs(best.z - claim.z) <= _POLISH * box.sizes_at(claim.z) * ~box.integer).all():
                self._responder.solvers.correct(own, x, best)
                ruling.polished = True
                return replace(found, replies=[claim, best], agreed=True)
            ruling.objection = (
                f"the {own.label}'s solver gave a reply that the referee beat by {found.gap:.3g}. "
                "Mend the solver, state the constraints that only it knows, or leave the reply "
                "unchecked with objective=None"
            )
        return replace(found, replies=[claim, claim], agreed=True)

    def _unbounded(self, record: Record) -> Ruling:
        self._responder.unbounded.append(record.x)
        outcome = Outcome(Point(record.y, np.inf, np.inf))
        return Ruling(outcome, overturned=True, doubt="the follower is unbounded")

    def _with_multipliers(self, x: Array, ruling: Ruling) -> Ruling:
        if self._evaluator.takes_multipliers and ruling.outcome.reply.feasible and not ruling.doubt:
            ruling.doubt = flaw(self._evaluator, x, ruling.outcome.reply.z)
        return ruling

    def _slides(self, thorough: bool) -> bool:
        return self._responder.breaks_ties and (thorough or not self._responder.lazy_ties)

    def _with_ties(self, x: Array, found: Point) -> list[Point]:
        return self._combinations(x, self._responder.alternatives(x, found))

    def _assess_all(self, xs: Array, replies: Sequence[Point], purpose: str) -> list[Outcome]:
        evaluator, outcomes = self._evaluator, list(map(Outcome, replies))
        if evaluator.takes_multipliers:
            pairs = zip(xs, replies, strict=True)
            return [assess_priced(evaluator, *e, purpose, adverse=self.adverse) for e in pairs]
        if rows := [k for k, each in enumerate(replies) if each.feasible]:
            values = evaluator.leader(xs[rows], np.array([replies[k].z for k in rows]), purpose)
            for row, k in enumerate(rows):
                outcomes[k] = Outcome.of(replies[k], values.row(row))
        return outcomes

    def _break_tie(self, x: Array, outcome: Outcome) -> Outcome:
        """Move along a continuum of tied replies to the best for the leader."""
        evaluator, reply, variations = self._evaluator, outcome.reply, self._responder.variations

        def leader(y: Array) -> Values:
            values = evaluator.leader(x, y, "ties")
            return Values.joined(values.objectives.sum(axis=1), values)

        found = reply.feasible and lexicographic(evaluator, x, reply, variations, leader, True)
        if not found:
            return outcome
        moved = self.assess(x, found, "ties")
        return moved if not self.tied(x, reply, found) or moved.favour < outcome.favour else outcome

    def _orders(self, first: Outcome) -> list[Order]:
        """Give the orders by which a choice among several followers' ties is made."""
        return [lambda each: each.favour]

    def _combinations(self, x: Array, options: Sequence[Sequence[Point]]) -> list[Point]:
        """Join one of each follower's replies, in every way. Of too many, give those that count."""
        if math.prod(map(len, options)) <= max(_COMBINATIONS, *map(len, options)):
            return list(map(Point.joined, itertools.product(*options)))
        first = self.assess(x, Point.joined([each[0] for each in options]), "ties")
        return [first.reply, *(self._climbed(x, options, first, e) for e in self._orders(first))]

    def _climbed(
        self, x: Array, options: Sequence[Sequence[Point]], best: Outcome, key: Order
    ) -> Point:
        """Change one follower's reply at a time, until none of those changes lowers the key."""
        idle, most = 0, _SWEEPS * len(options)
        for k, own in itertools.islice(itertools.cycle(enumerate(options)), most):
            parts = best.reply.parts
            tried = [Point.joined([*parts[:k], each, *parts[k + 1 :]]) for each in own]
            found = min(best, *self._assess_all(np.tile(x, (len(own), 1)), tried, "ties"), key=key)
            best, idle = found, idle + 1 if found.reply.parts == parts else 1
            if idle == len(options):
                break
        return best.reply


def _contenders(box: Box, findings: Findings) -> list[Point]:
    """Give one follower's best replies. The claim is among them only if it needed no polish."""
    claim, polished = findings.replies[:2]
    # F is linear in an error of y where f is quadratic, so even a tie can flatter the leader.
    rounding = _EXACT * follower_scale(claim.objective, findings.variation)
    inexact = (
        polished.objective < claim.objective - rounding and polished.violation <= claim.violation
    )
    return distinct(box, best_replies(findings.replies[inexact:], findings.variation))
