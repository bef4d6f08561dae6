"""One step of Nelder and Mead's method, on records."""

from collections.abc import Callable
from dataclasses import dataclass

from ...conf._checks import Checked, Positive, Share
from .._numerics import Array
from .._records.archive import Record
from ._de import positions


@dataclass(frozen=True)
class Simplex(Checked):
    """The usual four coefficients. Ren, Wang & Jia 2013 misprint the signs of the last three."""

    reflection: Positive = 1.0
    expansion: Positive = 2.0
    contraction: Share = 0.5
    shrinkage: Share = 0.5

    def _move(self, reply: Callable[[Array], Record], vertices: list[Record]) -> list[Record]:
        """Give the next simplex. It needs only the order of points, so x may lack a reply."""
        *rest, worst = sorted(vertices, key=lambda each: each.rank)
        best, centre = rest[0], positions(rest).mean(axis=0)

        def towards(vertex: Record, share: float) -> Record:
            return reply(centre + share * (vertex.x - centre))

        reflected = towards(worst, -self.reflection)
        if reflected.rank < best.rank:
            expanded = towards(reflected, self.expansion)
            return [*rest, expanded if expanded.rank < reflected.rank else reflected]
        if reflected.rank < rest[-1].rank:
            return [*rest, reflected]
        nearer = reflected if reflected.rank < worst.rank else worst
        if (contracted := towards(nearer, self.contraction)).rank < nearer.rank:
            return [*rest, contracted]
        centre = best.x
        return [best, *(towards(each, self.shrinkage) for each in (*rest[1:], worst))]
