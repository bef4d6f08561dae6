"""Models of the replies nearest some x."""

from dataclasses import dataclass

import numpy as np

from ...surrogates._mappings import Bands, Quantity
from .._numerics import Array, Box


@dataclass(frozen=True)
class Neighbourhood:
    """Models of the replies nearest some x, with their validation `errors` in the user's units."""

    bands: Bands
    errors: dict[Quantity, float]
    points: Array  # in the unit cube, the nearest first
    nearest: Array
    x_box: Box
    y_box: Box

    @property
    def radius(self) -> float:
        return float(np.ptp(self.points, axis=0).max())

    def holds(self, x: Array) -> bool:
        """Tell whether x lies in the box of the models' data."""
        offsets = self.points - self.x_box.to_unit(x)
        return bool(((offsets.min(axis=0) <= 0) & (offsets.max(axis=0) >= 0)).all())

    def reply(self, x: Array) -> Array:
        """Give ψ̂, which may lie outside the box, or with φ alone the nearest reply."""
        if "psi" not in self.bands:
            return self.nearest
        unit = self.bands["psi"].model.mean(self.x_box.to_unit(x)[None])[0]
        return self.y_box.low + self.y_box.width * unit

    def bound(self, x: Array) -> float:
        """Give φ̂ + margin, or ∞ with ψ alone."""
        if "phi" not in self.bands:
            return np.inf
        return np.add(*self.bands["phi"].at(self.x_box.to_unit(x)[None])).item()
