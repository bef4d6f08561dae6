"""The staged venture-capital contract of Bao et al. 2019, section 5.3."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ._level import Array, Level
from ._problem import Optimum, Problem

_MEAN, _VARIANCE, _INTEREST = 10.0, 25.0, 0.1  # of the return, and on debt
_WEIGHT = 0.5  # β, both players' weight on the mean against the variance
_MOST_CAPITAL, _MOST_FUNDS = 10.0, 100.0


def venture_capital(
    stages: Annotated[int, Field(ge=1, le=5000)] = 5, risk: Literal["averse", "seeking"] = "averse"
) -> Problem:
    """The entrepreneur picks her capital and the investor's share; he, equity and debt by stage.

    Equation 17 adds the variance, which is `risk="seeking"`; the text describes aversion. Only
    the totals of equity and of debt matter, so every split into stages ties.
    """
    sign = 1.0 if risk == "seeking" else -1.0

    def utility(exposure: Array, certain: Array) -> Array:
        """Equation 17, for a revenue of r·exposure + certain."""
        mean, variance = _MEAN * exposure + certain, _VARIANCE * exposure**2
        return _WEIGHT * mean + sign * (1 - _WEIGHT) * variance

    def totals(y: Array) -> tuple[Array, Array]:
        return y[..., :stages].sum(axis=-1), y[..., stages:].sum(axis=-1)

    def F(x: Array, y: Array) -> Array:
        (capital, share), (equity, debt) = x.T, totals(y)
        return utility(capital + debt + (1 - share) * equity, -_INTEREST * debt - capital**2)

    def f(x: Array, y: Array) -> Array:
        equity, debt = totals(y)
        return utility(x[..., 1] * equity, _INTEREST * debt - (equity + debt) ** 2)

    # Without debt the investor's equity is 5γ / (1 ∓ 25γ²). A seeker of risk offers the least γ
    # that draws all his funds; one who is averse wants an exposure of 0.2, at no cost in capital.
    if risk == "seeking":
        x, equity = np.array([_MOST_CAPITAL, (1_000_025**0.5 - 5) / 5000]), _MOST_FUNDS
    else:
        x = np.array([0.0, (25 - 425**0.5) / 100])
        equity = 0.2 / (1 - x[1])
    y = np.repeat([equity / stages, 0.0], stages)
    return Problem(
        Level(
            F,
            [(0, _MOST_CAPITAL), (0, 1)],
            sense="max",
            vectorized=True,
            names=["capital", "share"],
        ),
        Level(
            f,
            [(0, _MOST_FUNDS)] * (2 * stages),
            constraints=lambda x, y: y.sum(axis=-1, keepdims=True) - _MOST_FUNDS,
            sense="max",
            vectorized=True,
            names=[f"{kind}{stage + 1}" for kind in ("equity", "debt") for stage in range(stages)],
        ),
        source="Bao et al. 2019, equations 16 and 17",
        optimum=Optimum(x.tolist(), y.tolist(), float(F(x, y)), float(f(x, y))),
    )
