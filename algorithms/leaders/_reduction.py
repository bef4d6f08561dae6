"""Single-level problems that stand in for the bilevel one, by its learnt mappings."""

from typing import Literal

import numpy as np

from ...surrogates import Band
from .._interface import Neighbourhood, Search
from .._numerics import Array, Task, Values


def predicted_problem(search: Search, near: Neighbourhood) -> Task:
    """The problem in x alone that ψ̂ leaves (Bao et al. 2019, eq. 4)."""

    def evaluate(x: Array) -> Values:
        y = np.array([near.reply(each) for each in x])
        leader = search.evaluate_leader(x, y, purpose="reduced")
        follower = (
            [search.evaluate_follower(x, y, purpose="reduced")] if search.traits.constrained else []
        )
        return Values.joined(leader.objective, leader, *follower)

    return Task(evaluate, search.x_box)


def reduced_problem(
    search: Search, bands: dict[Literal["phi", "psi"], Band]
) -> tuple[Task, "_Limits"]:
    """The same, with y held within the learnt bands (eq. 12–15, and Bao et al. 2019, eq. 3)."""
    n = search.x_box.size

    def evaluate(points: Array) -> Values:
        x, y = points[:, :n], points[:, n:]
        leader = search.evaluate_leader(x, y, purpose="reduced")
        follower = search.evaluate_follower(x, y, purpose="reduced")
        limited = []
        if "phi" in bands:
            limited += [follower.objective[:, None]]
        if "psi" in bands:
            limited += [unit := search.y_box.to_unit(y), -unit]
        return Values.joined(leader.objective, leader, follower, extra=np.hstack(limited))

    return Task(evaluate, search.box), _Limits(search, bands)


class _Limits:
    """The right-hand sides of f ≤ φ̂ + margin, y ≤ ψ̂ + margin and -y ≤ -ψ̂ + margin, negated."""

    def __init__(self, search: Search, bands: dict[Literal["phi", "psi"], Band]) -> None:
        self._box, self._bands = search.x_box, bands

    def values(self, z: Array) -> Array:
        x = self._box.to_unit(z[None, : self._box.size])
        return np.hstack(self._sides({name: band.at(x) for name, band in self._bands.items()}))[0]

    def jacobian(self, z: Array) -> Array:
        x = self._box.to_unit(z[: self._box.size])
        slopes = self._sides({name: band.gradient(x) for name, band in self._bands.items()})
        in_x = np.vstack(slopes) / self._box.unit
        return np.hstack([in_x, np.zeros((len(in_x), len(z) - len(x)))])

    @staticmethod
    def _sides(found: dict[str, tuple[Array, Array]]) -> list[Array]:
        sides = []
        for name, (mean, margin) in found.items():
            sides += [-mean - margin] if name == "phi" else [-mean - margin, mean - margin]
        return sides
