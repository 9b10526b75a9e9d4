"""Points by name, for searching."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import IntArray, TextArray
from ems.interface.scan import Meters, unit_of


class PointNames(NamedTuple):
    id: TextArray
    name: TextArray
    unit: TextArray
    place: dict[str, int]
    searched: list[str]

    def matching(self, text: str) -> IntArray:
        words = text.lower().split()
        return (
            np.flatnonzero([all(word in each for word in words) for each in self.searched])
            if words
            else np.arange(len(self.id))
        )


@lru_cache(maxsize=2)
def point_names(meters: Meters) -> PointNames:
    places = range(meters.count)
    ids = [meters.id(place) for place in places]
    names = [meters.name(place) for place in places]
    return PointNames(
        id=np.array(ids, dtype=object),
        name=np.array(names, dtype=object),
        unit=np.array([unit_of(each) for each in ids], dtype=object),
        place=dict(zip(ids, places, strict=True)),
        searched=[f"{point} {name}".lower() for point, name in zip(ids, names, strict=True)],
    )
