"""Points by name, for searching."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import IntArray, TextArray
from dashboard.parts.text import said
from ems.interface.scan import Meters, unit_of


class PointNames(NamedTuple):
    id: TextArray
    name: TextArray
    unit: TextArray
    place: dict[str, int]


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
    )


def matching_points(meters: Meters, text: str, language: str) -> IntArray:
    """The places of those whose id and name, in that language, hold every word of the text."""
    words = text.lower().split()
    if not words:
        return np.arange(meters.count)
    return np.flatnonzero([all(word in each for word in words) for each in _searched(meters, language)])


@lru_cache(maxsize=4)
def _searched(meters: Meters, language: str) -> list[str]:
    names = point_names(meters)
    return [f"{point} {said(name, language)}".lower() for point, name in zip(names.id, names.name, strict=True)]
