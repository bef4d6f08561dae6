"""The leader for a follower whose solves are the cost, where all else is a cheap formula."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

from ..._interface import Search
from ..._numerics import count
from .._staged import Sequel, StagedLeader
from .course import Ending
from .declared import Declared
from .descent import Descents
from .form import Form
from .pooling import Pooling
from .regression import Regression

_SMALL = 60  # variables of both levels, up to which second differences of them all are cheap
_FEW = 30  # assignments of whole numbers, which are sooner all tried than modelled
_ENOUGH = 20  # solves for each variable of x, after which regression gains too little for its time
_NO_MODEL = "no model"


class _Method(Protocol):
    name: str

    def steps(self) -> Generator[None, None, Ending]: ...


@dataclass(frozen=True)
class AppliedLeader(StagedLeader):
    """Probes the functions, and searches on the model that suits them.

    It takes a `pool` of replies if those are discrete, or the levels opposed or declared linear,
    and the `slopes` of F if replies are smooth. Otherwise it fits the surrogate to them.

    If its models fail, or leave
    budget unspent, it hands over. With `defers`, it does so at once for a small, smooth follower,
    which `TrustLeader` models to second order, and it rehearses a pool on a linear follower.
    """

    honours: ClassVar = ("solver", "integer", "gradient", "unbounded")
    choice, mapping = "applied", "psi"

    pool: bool = True
    slopes: bool = True
    defers: bool = True
    forced: bool = False

    def using(self, surrogate: Any) -> Self:
        is_pool = hasattr(surrogate, "fit_replies")
        return replace(self, pool=is_pool, forced=is_pool, slopes=False, defers=False)

    def steps(self, search: Search) -> Generator[None, None, Sequel]:
        if search.linear and self.pool:
            self._tell(search, "", Ending.UNFIT, Declared.name)
            ending = yield from Declared(search, search.linear).steps()
            return {Ending.DONE: Sequel.POLL, Ending.UNBOUNDED: Sequel.UNBOUNDED}.get(
                ending, Sequel.STOP
            )
        box, ending, last = search.x_box, Ending.UNFIT, ""
        for method in self._methods(search):
            if not search.best:
                search.solve(box.from_unit(0.5 + 0 * box.low), None)
            self._tell(search, last, ending, method.name)
            ending, last = (yield from method.steps()), method.name
            if ending in (Ending.PROVEN, Ending.DONE):
                break
        is_large = len(box.varying) > _SMALL / 2 and ending is Ending.DONE
        if ending is Ending.PROVEN or not search.exact or is_large:
            return Sequel.STOP if ending is Ending.PROVEN else Sequel.POLL
        self._tell(search, last, ending, _NO_MODEL * (ending is Ending.LOST))
        return Sequel.HAND_OVER

    def _tell(self, search: Search, last: str, ending: Ending, name: str) -> None:
        if last and ending is Ending.LOST:
            search.remark(
                f"After {search.solves:,} solves, {last} had stopped predicting well, so the "
                f"search went on with {name}."
            )
        elif name:
            search.remark(f"It searched with {name}.")

    def _methods(self, search: Search) -> Iterator[_Method]:
        """Give those that suit the problem, the likeliest first."""
        box, traits, solves = search.x_box, search.traits, search.budget.follower_solves
        is_cheap = search.exact and traits.solver_variables == search.y_box.size
        is_cheap &= search.remaining > 50 * search.box.size
        if not len(box.varying) or (search.exact and not len(box.free) and count(box) <= _FEW):
            return
        form = Form.of(search) if is_cheap and traits.follower_stated else None
        is_small = form and self.defers and search.box.size <= _SMALL
        if form and self.pool and (form.suits_a_pool or self.forced):
            yield Pooling(search, form, rehearses=self.defers)
        is_smooth = not (len(search.box.integers) or (form and form.discrete and not form.slides))
        if is_small and is_smooth and not search.slopes.given:
            return
        if is_cheap and is_smooth and self.slopes and search.slopes.available:
            yield Descents(search)
        if solves or not (search.exact and self.defers):
            enough = _ENOUGH * (len(box.varying) + 1)
            yield Regression(
                search, int(min(solves or enough, max(enough, 100), search.remaining / 2))
            )
