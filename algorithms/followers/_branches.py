"""The paths that a follower's local optima take as x moves, and which are worth solving at an x."""

from dataclasses import dataclass

import numpy as np

from .._numerics import SAME_REPLY, Array

AWAY = 0.1  # of a box: beyond this, what was seen at one point says little of another

_CONTESTED = 0.3  # of the leader's box: so near a place where a branch won, it is always tried
_REMEMBERED = 400  # places of one branch
_SEEN = 3  # places at which a loser is solved before its gap is believed to change no faster
_CAUTION = 3.0  # times the fastest change of a gap so far
_MISSES = 3  # in a row, after which a branch is only looked for near where it was seen


@dataclass(frozen=True)
class Sighting:
    """An optimum at one `place`, which is x in its unit cube. It lost by `gap` to the `lead`."""

    y: Array
    place: Array
    hessian: Array | None = None
    gap: float = 0.0
    lead: Array | None = None


class _Places:
    def __init__(self, size: int) -> None:
        self._rows = np.empty((0, size))
        self._asked: tuple[Array | None, tuple[int, float]] = None, (0, np.inf)

    def add(self, place: Array) -> None:
        self._rows = np.concatenate([place[None], self._rows[: _REMEMBERED - 1]])
        self._asked = place, (0, 0.0)

    def nearest(self, place: Array) -> tuple[int, float]:
        """Give its age and its distance. Of several as near, it is the latest."""
        if len(self._rows) and place is not self._asked[0]:  # one solve asks several times
            distances = np.abs(self._rows - place).max(axis=1, initial=0.0)
            self._asked = place, (int(age := distances.argmin()), float(distances[age]))
        return self._asked[1]


class Branch:
    """`tied` says that it has been among the best wherever it was seen."""

    def __init__(self, first: Sighting) -> None:
        self._sightings: list[Sighting] = []
        self._places, self._gone, self._won = (_Places(len(first.place)) for _ in range(3))
        self._seen, self._misses, self._rate, self.tied = 0, 0, 0.0, True
        self._credit = _MISSES - 1.0
        self._keep(first)

    @property
    def spurious(self) -> bool:
        """Whether it has never won, and has more often been missed than found, as a saddle is."""
        return self._credit <= 0

    def near(self, place: Array) -> Sighting:
        return self._sightings[self._places.nearest(place)[0]]

    def may_win(self, place: Array, variation: float) -> bool:
        """Until its gap has been watched, that may change a few times as fast as f varies."""
        (age, distance), gone = self._places.nearest(place), self._gone.nearest(place)[1]
        if gone < distance and (gone < AWAY or self._misses >= _MISSES):
            return False
        if self._won.nearest(place)[1] < _CONTESTED:
            return True
        rate = self._rate if self._seen >= _SEEN else max(self._rate, _CAUTION * variation)
        return not self._sightings[age].gap > _CAUTION * rate * distance

    def mirrors(self, other: "Branch", place: Array, loose: bool) -> bool:
        """Tell whether two have always tied, so that a loose or a nearby solve needs only one."""
        near = self._seen > 1 and self._places.nearest(place)[1] < AWAY
        return self.tied and other.tied and (near or (loose and self._seen > 0))

    def sight(self, new: Sighting) -> None:
        age, distance = self._places.nearest(new.place)
        if self._seen and distance > SAME_REPLY:
            self._rate = max(self._rate, abs(new.gap - self._sightings[age].gap) / distance)
        self._seen += distance > AWAY or not self._seen
        self._credit += 0.5 * (distance > AWAY) if new.gap else np.inf
        self._misses, self.tied = 0, self.tied and not new.gap
        if not new.gap and self._won.nearest(new.place)[1] > SAME_REPLY:
            self._won.add(new.place)
        if not distance:
            self._sightings[age] = new
        else:
            self._keep(new)

    def miss(self, place: Array) -> None:
        """Note that a search from it found only another's optimum."""
        self._gone.add(place)
        self._misses, self._credit = self._misses + 1, self._credit - 1

    def _keep(self, sighting: Sighting) -> None:
        self._sightings = [sighting, *self._sightings[: _REMEMBERED - 1]]
        self._places.add(sighting.place)
