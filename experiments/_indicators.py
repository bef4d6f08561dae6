"""Measures of a front's quality. Each takes a front, or its values with one point a row."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..conf._checks import InputError, unknown
from ..problems._level import Array, Sense

_BEYOND = 1.1  # the hypervolume's corner, past the reference's worst values so that its ends count


def hypervolume(front: ArrayLike, reference: ArrayLike, *, sense: Sense = "min") -> float:
    """Give the volume that the front dominates up to 1.1, where the reference spans 0 to 1."""
    import moocore

    points, _ = _scaled(*_minimised(sense, front, reference))
    return float(moocore.hypervolume(points, ref=_BEYOND)) if len(points) else 0.0


def igd_plus(front: ArrayLike, reference: ArrayLike, *, sense: Sense = "min") -> float:
    """Give the mean distance by which the front falls short of the reference's points.

    That is IGD+ (Ishibuchi et al. 2015), with each objective scaled to the reference's range.
    """
    import moocore

    points, targets = _scaled(*_minimised(sense, front, reference))
    return float(moocore.igd_plus(points, targets)) if len(points) else math.inf


def igd(front: ArrayLike, reference: ArrayLike) -> float:
    """Give the mean distance from the reference's points to the front, in the objectives' units."""
    import moocore

    points, targets = _minimised("min", front, reference)
    if not len(targets):
        raise InputError("The reference front is empty, so it has no distances.")
    return float(moocore.igd(points, targets)) if len(points) else math.inf


def c_metric(first: ArrayLike, second: ArrayLike, *, sense: Sense = "min") -> float:
    """Give the share of the second front that the first dominates (Li et al. 2016, §5.2)."""
    mine, theirs = _minimised(sense, first, second)
    beaten = [((mine <= each).all(axis=1) & (mine < each).any(axis=1)).any() for each in theirs]
    return float(np.mean(beaten)) if beaten else math.nan


def s_metric(front: ArrayLike) -> float:
    """Give the deviation of the L1 distances to the nearest neighbour; lower is more even.

    As Li et al. 2016 define it, it is not scaled, and leaves out the last point: here the
    one with the largest first objective.
    """
    from scipy.spatial import KDTree

    (points,) = _minimised("min", front)
    points = points[np.lexsort(points.T[::-1])[:-1]]
    if len(points) < 2:
        return math.nan
    return float(np.asarray(KDTree(points).query(points, 2, p=1)[0])[:, 1].std())


def _minimised(sense: Sense, *fronts: ArrayLike) -> list[Array]:
    if sense not in ("min", "max"):
        raise unknown("sense", sense, ["min", "max"])
    try:
        arrays = [np.asarray(getattr(each, "leader_values", each), dtype=float) for each in fronts]
    except (TypeError, ValueError):
        raise InputError("A front must be a Front, or rows of numbers of one length.") from None
    if any(each.ndim != 2 or each.shape[1] != arrays[0].shape[-1] for each in arrays):
        shapes = " and ".join(str(each.shape) for each in arrays)
        raise InputError(f"A front has one point a row and one objective a column, not {shapes}.")
    if not all(np.isfinite(each).all() for each in arrays):
        raise InputError("A front's values must be finite. Leave out the points that failed.")
    return [each if sense == "min" else -each for each in arrays]


def _scaled(front: Array, reference: Array) -> tuple[Array, Array]:
    if not len(reference):
        raise InputError("The reference front is empty, so it gives no scale.")
    low, span = reference.min(axis=0), np.ptp(reference, axis=0)
    span = np.where(span > 0, span, np.where(low != 0, np.abs(low), 1.0))
    return (front - low) / span, (reference - low) / span
