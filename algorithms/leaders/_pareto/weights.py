"""The weight vectors of MOEA/D."""

import numpy as np

from ..._numerics import Array, spread_out

LEAST = 1e-6  # a weight of 0 would let its objective be anything, and the point be dominated


def even_weights(count: int, objectives: int, least: float) -> Array:
    """Give the finest simplex lattice of at most `count` vectors, but no fewer than its corners."""
    from pymoo.util.reference_direction import das_dennis, get_partition_closest_to_points

    partitions = max(1, get_partition_closest_to_points(count, objectives))
    return np.maximum(das_dennis(partitions, objectives), least)


def adjusted_weights(front: Array, count: int) -> Array:
    """Aim at evenly spaced points of a front, measured from z*.

    With two objectives they lie along the polyline through it; with more they are its own points.
    """
    if front.shape[1] == 2:
        line = front[np.argsort(front[:, 0])]
        along = np.r_[0.0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
        places = np.linspace(0, along[-1], count)
        targets = np.column_stack([np.interp(places, along, column) for column in line.T])
    else:
        targets = front[np.resize(spread_out(front, count), count)]
    weights = 1 / np.maximum(targets, LEAST * (front.max() or 1.0))  # theorem 1
    return weights / weights.sum(axis=1, keepdims=True)


def stepped_weights(members: Array, weights: Array) -> Array:
    """Algorithm 1 of Li et al. 2016, for two objectives that are measured from z*.

    From one end of the front, each point is moved along it to the mean spacing from the point
    before. The vectors at both ends stay as they were.
    """
    line = members[np.lexsort((members[:, 1], -members[:, 0]))]
    spacing = np.linalg.norm(np.diff(line, axis=0), axis=1).mean()
    stepped, places = weights.copy(), np.argsort(weights[:, 0], kind="stable")
    point, corner = line[0], 1
    for place in places[1:-1] if spacing else ():
        start = point
        while corner < len(line) and np.linalg.norm(line[corner] - point) < spacing:
            start, corner = line[corner], corner + 1
        if corner < len(line):  # where this piece of the polyline leaves the circle round the point
            along, off = line[corner] - start, start - point
            a, b, c = along @ along, along @ off, off @ off - spacing**2
            start = start + along * (np.sqrt(b**2 - a * c) - b) / a
        point = start
        if total := np.abs(point).sum():
            stepped[place] = np.abs(point[::-1]) / total  # theorem 1
    return stepped


def neighbourhoods(weights: Array, size: int) -> np.ndarray:
    """Index the nearest vectors to each, itself first."""
    distances = sum((column[:, None] - column) ** 2 for column in weights.T) - np.eye(len(weights))
    return np.argsort(distances, axis=1, kind="stable")[:, :size]
