"""Ask and tell: the same loop as `solve`, which waits at each batch of evaluations."""

import dataclasses
import json
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextvars import copy_context
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from greenlet import getcurrent, greenlet
from numpy.typing import ArrayLike

from ...conf._build import describe
from ...conf._checks import InputError, unknown
from ...conf._compose import use_folder
from ...conf._migration import migrated
from ...conf._secrets import as_written, from_environment
from ...conf._whole import whole
from ...problems import Level, Problem
from ...problems._scales import Scales
from .._evaluation.budget import Budget
from .._evaluation.calls import Calling
from .._evaluation.region import Region
from .._models.fitting import is_oracle
from .._numerics import Array
from .._records.events import Callback, Evaluated, Role, lane
from .._records.result import Result, Status
from .plan import Plan
from .prior import Prior
from .solve import check_callbacks, configure, execute
from .told import NAMES, Batch, Request, Told

_FORMAT_VERSION = 1
_OPTIONS = ("sense", "integer", "names", "noise", "digits", "log", "categories", "choices")
_ROLES: tuple[Role, Role] = ("leader", "follower")


class Optimizer:
    """Solves a problem whose functions run elsewhere: `ask` for points, and `tell` their values.

    `leader` and `follower` hold a `Level`'s options: sense, integer, log, names, noise and digits.
    The other arguments are those of `Problem` and `solve`, and the points are those that `solve`
    would evaluate. `save` and `load`, or pickle, carry it over to another process.
    """

    def __init__(
        self,
        x_bounds: ArrayLike,
        y_bounds: ArrayLike,
        algorithm: str = "auto",
        *,
        seed: int | None = None,
        budget: Budget | None = None,
        leader: Mapping[str, Any] | None = None,
        follower: Mapping[str, Any] | None = None,
        position: Literal["optimistic", "pessimistic"] = "optimistic",
        name: str | None = None,
        overrides: Sequence[str] = (),
        callbacks: Sequence[Callback] = (),
        config_dir: str | Path | None = None,
        x0: ArrayLike | None = None,
        data: Any = None,
    ) -> None:
        levels = {"leader": dict(leader or {}), "follower": dict(follower or {})}
        for (role, options), bounds in zip(levels.items(), (x_bounds, y_bounds), strict=True):
            for key in options.keys() - set(_OPTIONS):
                raise unknown(f"option of the {role}", key, _OPTIONS)
            level = Level(_elsewhere, bounds, **options)
            options |= describe(
                {key: getattr(level, key) for key in ("bounds", "categories", *options)}
            )
        self._problem = {**levels, "position": position, "name": name}
        self._told = Told()
        problem = self._stated()
        config = configure(algorithm, seed, budget, overrides, None, config_dir, x0, problem)
        plan = Plan.of(problem, config, None, overrides, data)
        if is_oracle(plan.parts.surrogate):
            raise InputError("An oracle calls the functions, which an Optimizer lacks. Use solve.")
        if plan.budget.seconds or plan.calling != Calling():
            raise InputError(
                "An Optimizer calls no function, so budget.seconds and evaluation.* would have no "
                "effect. Limit budget.evaluations."
            )
        # These are every run's first points. Their values tell which functions there are.
        scales = Scales.of(problem.leader, *problem.followers)
        box = Region(problem, narrows=plan.parts.leads.narrows).box
        points = [scales.numbers(box.from_unit(np.full(box.size, 0.5))).tolist()]
        self._restore(
            {
                "problem": self._problem,
                "config": plan.config,
                "asked": plan.asked,
                "config_dir": config_dir and str(Path(config_dir).resolve()),
                "data": [_fields(each) for each in plan.prior.data],
                "told": [],
                "pending": [_fields(Batch(role, "probe", points)) for role in _ROLES][
                    : plan.budget.evaluations
                ],
                "callbacks": {},
            },
            callbacks,
        )

    def ask(self) -> list[Request]:
        """Give the waiting requests: the same until they are told, and none when it is done."""
        if not (self._pending or self._result):
            self._advance()
        problem = self._stated()
        x, y, n = Scales.of(problem.leader), Scales.of(*problem.followers), problem.leader.size
        return [
            Request(batch.level, x.labelled(np.array(z[:n])), y.labelled(np.array(z[n:])))
            for batch in self._pending
            for z in batch.points
        ]

    def tell(self, values: Sequence[Any] | Array) -> None:
        """Give a value for each request: a number, or a dict of objective, constraints, equalities.

        None, or an exception, says that the evaluation failed and nothing is known there. NaN says
        that the point is infeasible. If a value is refused, tell them all again.
        """
        if not self._pending:
            raise InputError(
                "No request is waiting. Call ask() first, and stop when it gives none."
            )
        self._told.add(self._pending, values)
        self._pending = []

    @property
    def result(self) -> Result | None:
        """What `solve` would return, or None while there are requests to be made."""
        self.ask()
        return self._result

    def stop(self) -> Result:
        """Give the best point so far, as Ctrl-C does. A later `ask` goes on all the same."""
        if (result := self.result) is None and not self._engine:  # as it is once loaded
            outcome = self._start()
            result = outcome if isinstance(outcome, Result) else None
        result = result or self._close()
        assert result is not None
        return result

    def save(self, path: str | Path) -> None:
        """Write all that is needed to go on, as JSON. The file is replaced in one step."""
        with whole(Path(path)) as draft:
            draft.write_text(json.dumps(self.__getstate__()), encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path, *, callbacks: Sequence[Callback] = ()) -> Self:
        """Go on from a saved file. A `Tracker` among the callbacks continues the same run."""
        try:
            state = json.loads(Path(path).read_bytes())
            version, _ = state["format_version"], state["told"]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a file that Optimizer.save wrote.") from None
        if version != _FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, which is newer. Upgrade phipsi."
            )
        optimizer = cls.__new__(cls)
        optimizer._restore(state, callbacks)
        return optimizer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Let the callbacks finish, as they do when the program ends."""
        self._close()

    def __getstate__(self) -> dict[str, Any]:
        batches = {"told": self._told.batches, "pending": self._pending}
        listed = {key: list(map(_fields, each)) for key, each in batches.items()}
        config = {"config": as_written(self._state["config"])}
        return {"format_version": _FORMAT_VERSION, **self._state, **config, **listed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state, ())

    def _restore(self, state: dict[str, Any], callbacks: Sequence[Callback]) -> None:
        check_callbacks(callbacks)
        if state["config_dir"]:
            use_folder(Path(state["config_dir"]))
        state["config"] = migrated(from_environment(state["config"]))
        self._state, self._problem, self._callbacks = state, state["problem"], callbacks
        self._told = Told([Batch(**each) for each in state["told"]])
        self._pending = [Batch(**each) for each in state["pending"]]
        self._engine: _Engine | None = None
        self._result: Result | None = None

    def _stated(self) -> Problem:
        levels = {}
        for role, names in self._told.functions.items():
            functions: dict[str, Any] = dict.fromkeys(names, _elsewhere)
            levels[role] = Level(_elsewhere, **self._problem[role], **functions)
        return Problem(**self._problem | levels)

    def _advance(self) -> None:
        # An engine is false once it has ended.
        if self._engine and self._engine.functions == self._told.functions:
            outcome = self._engine.go_on(self._told.evaluated(self._told.batches[-1]))
        else:
            self._close()
            outcome = self._start()
        if isinstance(outcome, Batch):
            self._pending = [outcome]
        elif outcome.status is Status.INTERRUPTED:  # what has been told stays
            raise KeyboardInterrupt
        else:
            self._result = outcome

    def _start(self) -> Batch | Result:
        """Make the search anew. What has been told answers it, up to where it was."""
        state, log = self._state, self._told.log()
        plan = Plan.of(self._stated(), state["config"])
        data = tuple(_evaluated(each) for each in state["data"])
        plan = dataclasses.replace(
            plan, asked=tuple(state["asked"]), prior=Prior(plan.prior.x0, data)
        )
        # A Tracker keeps in the saved file what it needs to go on.
        makers = [getattr(each, "_continuing", None) for each in self._callbacks]
        callbacks = [
            make(state["callbacks"]) if make else each
            for make, each in zip(makers, self._callbacks, strict=True)
        ]
        self._engine = engine = _Engine(
            lambda: execute(plan, callbacks, log, _wait), self._told.functions
        )
        weakref.finalize(self, engine.close)
        return engine.go_on()

    def _close(self) -> Result | None:
        engine, self._engine = self._engine, None
        return None if engine is None else engine.close()


class _Engine(greenlet):
    """A run, which gives a batch to whoever lets it go on."""

    def __init__(self, run: Callable[[], Result], functions: dict[Role, set[str]]) -> None:
        super().__init__(run)
        self.functions, self._thread = functions, threading.get_ident()
        self.gr_context = context = copy_context()
        context.run(lane.set, id(self))

    def go_on(self, *values: Evaluated) -> Batch | Result:
        if self._thread != threading.get_ident():
            raise InputError(
                "An Optimizer belongs to one thread. Save it, and load it in this one."
            )
        self.parent = getcurrent()
        return self.switch(*values)

    def close(self) -> Result | None:
        if not self or self._thread != threading.get_ident():
            return None
        self.parent = getcurrent()
        return self.throw(KeyboardInterrupt)


def _wait(level: Role, purpose: str, points: Array) -> Evaluated:
    parent = getcurrent().parent
    assert parent is not None
    return parent.switch(Batch(level, purpose, points.tolist()))


def _elsewhere(x: Array, y: Array) -> float:
    raise InputError("This problem's functions run elsewhere. Continue it with Optimizer.load.")


def _fields(batch: Batch | Evaluated) -> dict[str, Any]:
    return {each.name: describe(getattr(batch, each.name)) for each in dataclasses.fields(batch)}


def _evaluated(fields: dict[str, Any]) -> Evaluated:
    tables = ("points", "objectives", *NAMES[1:], "gradient")
    arrays: dict[str, Any] = {name: np.array(fields[name]) for name in tables}
    return Evaluated(fields["level"], fields["purpose"], 0, **arrays, unfinished=0)
