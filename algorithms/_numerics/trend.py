"""The trend of a function through its ripples: a separable quadratic, by least squares."""

import numpy as np

from .box import Array


def bottom_of_trend(u: Array, values: Array) -> Array:
    """Fit a bowl along the axes to values in the unit cube, and give its lowest point there."""
    sound = np.isfinite(values)
    u, values = u[sound] - 0.5, values[sound]
    low, high = np.quantile(values, [0.25, 0.75]) if len(values) else (0.0, 0.0)
    heights = np.minimum(values - low, 4 * (high - low))  # it may explode near a bound
    fit = np.linalg.lstsq(np.column_stack([u, u**2, np.ones(len(u))]), heights)[0]
    slope, bend = np.split(fit[:-1], 2)
    return np.clip(0.5 + np.divide(-slope, 2 * bend, out=-np.sign(slope), where=bend > 0), 0, 1)
