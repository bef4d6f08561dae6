"""What a level's values are divided by, so that a tolerance means the same in any units."""

from dataclasses import dataclass, field

import numpy as np

from .._numerics import Array, Values

_REMEMBERED = 20_000  # violations; a record is described within one solve of its evaluation


@dataclass(eq=False)
class Units:
    """Each has an entry for every value of that function, or is 1 for all.

    A run rescales only constraints and equalities, so its parts see the user's own objectives.
    """

    objectives: Array | float = 1.0
    constraints: Array | float = 1.0
    equalities: Array | float = 1.0
    rescaled: bool = False
    _stated: dict[float, float] = field(default_factory=dict)
    _asked: dict[float, float] = field(default_factory=dict)

    def of_table(self, values: Values) -> Array:
        """Give one for each column of `Values.table`."""
        pairs = (self.equalities, values.equalities), (self.constraints, values.constraints)
        rules = [np.broadcast_to(own, table.shape[1]) for own, table in pairs]
        return np.concatenate([np.ravel(self.objectives)[:1], *rules])

    def set_rules(self, units: Array, equalities: int) -> None:
        """Take those of the equalities, and then of the constraints."""
        self.equalities, self.constraints = np.split(units, [equalities])
        self.rescaled = bool((units != 1).any() or np.any(self.objectives != 1))

    def values(
        self, objectives: Array, constraints: Array, equalities: Array, gradient: Array | None
    ) -> Values:
        """Divide values that have the sign with which they are minimised."""
        stated = constraints, equalities
        if self.rescaled:
            objectives = _divided(objectives, self.objectives)
            constraints, equalities = map(_divided, stated, (self.constraints, self.equalities))
            gradient = None if gradient is None else gradient / np.ravel(self.objectives)[0]
        several = objectives if objectives.shape[1] > 1 else None
        values = Values.of(objectives[:, 0], constraints, equalities, several, gradient)
        if self.rescaled and (broken := values.violation > 0).any():
            own = Values.of(values.objective, *stated).violation[broken]
            if len(self._stated) > _REMEMBERED:
                self._stated = dict(list(self._stated.items())[-_REMEMBERED // 2 :])
            self._stated.update(zip(values.violation[broken].tolist(), own.tolist(), strict=True))
        return values

    def as_stated(self, values: Values) -> Values:
        """Undo the division."""
        if not self.rescaled:
            return values
        objective = values.objective * np.ravel(self.objectives)[0]
        constraints = _divided(values.constraints, 1 / self.constraints)
        return Values.of(objective, constraints, _divided(values.equalities, 1 / self.equalities))

    def stated_gap(self, gap: float) -> float:
        return float(gap * np.ravel(self.objectives)[0])

    def stated_violation(self, violation: float) -> float | None:
        """Give in the user's units one that `values` has lately found."""
        if (found := self._asked.get(violation, self._stated.get(violation))) is not None:
            self._asked[violation] = found
        return found


def _divided(table: Array, units: Array | float) -> Array:
    """A lone NaN stands for any number of values, and a function that was left out has none."""
    return table / units if np.size(units) in (1, table.shape[1]) else table
