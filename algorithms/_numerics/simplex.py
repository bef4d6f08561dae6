"""One step of the simplex method of Nelder & Mead 1965."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ...conf._checks import Checked, Positive, Share
from .box import Array
from .optima import HasRank


class Vertex(HasRank, Protocol):
    @property
    def x(self) -> Array: ...


V = TypeVar("V", bound=Vertex)


@dataclass(frozen=True)
class Simplex(Checked):
    """The usual four coefficients. Ren, Wang & Jia 2013 misprint the signs of the last three."""

    reflection: Positive = 1.0
    expansion: Positive = 2.0
    contraction: Share = 0.5
    shrinkage: Share = 0.5


def nelder_mead_step(sizes: Simplex, reply: Callable[[Array], V], vertices: list[V]) -> list[V]:
    """Give the next simplex. It needs only the order of points, so x may lack a reply."""
    *rest, worst = sorted(vertices, key=lambda each: each.rank)
    best, centre = rest[0], np.mean([each.x for each in rest], axis=0)

    def towards(vertex: V, share: float) -> V:
        return reply(centre + share * (vertex.x - centre))

    reflected = towards(worst, -sizes.reflection)
    if reflected.rank < best.rank:
        expanded = towards(reflected, sizes.expansion)
        return [*rest, expanded if expanded.rank < reflected.rank else reflected]
    if reflected.rank < rest[-1].rank:
        return [*rest, reflected]
    nearer = reflected if reflected.rank < worst.rank else worst
    if (contracted := towards(nearer, sizes.contraction)).rank < nearer.rank:
        return [*rest, contracted]
    centre = best.x
    return [best, *(towards(each, sizes.shrinkage) for each in (*rest[1:], worst))]
