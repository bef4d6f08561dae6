"""The φ and ψ mappings: what is learnt of the follower, and how far it is believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..conf._checks import Checked, NonNegative
from ._model import Array, Model

Quantity = Literal["phi", "psi"]

FUNCTIONS = "functions"  # of both levels, which a mapping may learn instead


@dataclass(frozen=True)
class Band:
    """A model with the margin round its mean within which the truth is taken to lie."""

    model: Model
    relaxation: float
    epsilon: float

    def at(self, points: Array) -> tuple[Array, Array]:
        """Give the mean and the margin, relaxation·ŝ + ε, one row a point."""
        mean, error = self.model.predict(np.atleast_2d(points))
        return mean, self.relaxation * error + self.epsilon

    def gradient(self, point: Array) -> tuple[Array, Array]:
        """Differentiate the mean and the margin."""
        mean, error = self.model.gradient(point)
        return mean, self.relaxation * error


@dataclass(frozen=True, slots=True)
class Guess:
    """A likely reply. `doubt` is about how far off it may be, as a share of each range.

    One that `follows` a branch is a small step from a reply, so a solve need not look elsewhere.
    `covariance` is that of its error, in the unit cube, if more is known than the doubt.
    Where the follower has several objectives, a solve that `improves` on it makes none of them
    worse, whatever the trade-off.
    """

    y: Array
    doubt: Array | float = 1.0
    follows: bool = False
    covariance: Array | None = None
    improves: bool = False


Bands = dict[Quantity, Band]


@dataclass(frozen=True)
class Mapping(Checked):
    """What to learn, and how far to believe it. Only `learns` is needed: the rest are defaults."""

    learns: ClassVar[tuple[str, ...]] = ()

    def band(self, model: Model) -> Band:
        """Put a margin round a model that has just been fitted."""
        return Band(model, getattr(self, "relaxation", 3.0), getattr(self, "epsilon", 1e-10))

    def threshold(self, points: Array, guesses: Sequence[Guess], bands: Bands) -> Array:
        """Give the largest f at which each guess may stand in for a solve; −∞ if it may not."""
        if "phi" in bands:
            return np.add(*bands["phi"].at(points))[:, 0]
        return np.full(len(points), -np.inf)


@dataclass(frozen=True)
class NoMapping(Mapping):
    """Learns nothing, so every reply is solved from a cold start."""


@dataclass(frozen=True)
class Learning(Mapping):
    relaxation: NonNegative = 3.0
    epsilon: NonNegative = 1e-10


@dataclass(frozen=True)
class Bounding(Learning):
    """With `stop_at_bound`, a solve that follows a rejected guess ends once it meets the bound.

    With `slopes`, φ̂ is fitted to ∇φ too, which takes a few cheap evaluations of f at each reply.
    """

    stop_at_bound: bool = False
    slopes: bool = False


@dataclass(frozen=True)
class Phi(Bounding):
    """Learns φ, and takes y for a reply when f(x, y) ≤ φ̂ + relaxation·ŝ + ε.

    That is equation 13 of Sinha, Bedi & Deb 2018, with the ε of Bao et al. 2019, equation 7.
    """

    learns = ("phi",)


@dataclass(frozen=True)
class Psi(Learning):
    """Learns ψ, and takes y for a reply when each variable is within relaxation·ŝ + ε of ψ̂.

    ψ̂ starts every solve. It replaces one, for a leader that allows it, where that margin is at
    most `trust`. Both ε and `trust` are shares of each follower variable's range.
    """

    learns = ("psi",)
    trust: NonNegative = 1e-3

    def threshold(self, points: Array, guesses: Sequence[Guess], bands: Bands) -> Array:
        doubts = np.array([np.max(guess.doubt) for guess in guesses])
        return np.where(self.relaxation * doubts + self.epsilon <= self.trust, np.inf, -np.inf)


@dataclass(frozen=True)
class Functions(Psi):
    """Learns F, G, f and g from every evaluation. ψ̂ is the follower's reply on its model."""

    learns = (FUNCTIONS,)


@dataclass(frozen=True)
class Both(Bounding):
    """Learns both: ψ̂ proposes a reply and the bound on φ judges it (Bao et al. 2019, §4.1)."""

    learns = ("phi", "psi")
