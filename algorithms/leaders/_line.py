"""A search along one line in x, with solved replies and no model."""

from .._interface import Record, Search

_GOLDEN = (3 - 5**0.5) / 2
_RESOLUTION = 1e-7  # of the box: about the precision of a reply


def search_line(search: Search, worse: Record, better: Record, solves: int) -> None:
    """Go on past the better point in growing steps until it gets worse, then close in.

    Golden section needs only the order of points, so kinks and infeasible x do no harm.
    """
    origin, direction = worse.x, better.x - worse.x
    low, middle, high = 0.0, 1.0, None
    for _ in range(solves):
        if high is None:
            t = middle + 2 * (middle - low)
        else:
            t = middle + _GOLDEN * max(low - middle, high - middle, key=abs)
        x = search.x_box.clip(origin + t * direction)
        if search.x_box.distance(x, better.x) < _RESOLUTION:
            return
        trial = search.reply(x, start=better.y)
        if trial.rank < better.rank:
            low, high = (middle, high) if t > middle else (low, middle)
            middle, better = t, trial
        else:
            low, high = (low, t) if t > middle else (t, high)
