"""What each island went through in a run, for its debrief."""

import math
from typing import NamedTuple

from cases.messages import msg
from controlroom.history import Sample


class IslandStory(NamedTuple):
    name: str
    is_main: bool
    first_s: float
    last_s: float
    lowest_hz: float  # NaN if it was never measured
    highest_hz: float


def island_stories(samples: list[Sample]) -> list[IslandStory]:
    """The main system first, over the time from the first split to the last. Empty if there was never a split."""
    split = [sample for sample in samples if sample.island_hz]
    if not split:
        return []
    main = [(sample.time_s, hz) for sample in split for hz in sample.trace_hz]
    others: dict[str, list[tuple[float, float | None]]] = {}
    for sample in split:
        for name, frequency_hz in sample.island_hz.items():
            others.setdefault(name, []).append((sample.time_s, frequency_hz))
    return [
        _story(msg("Main system"), main, is_main=True),
        *(_story(name, readings, is_main=False) for name, readings in others.items()),
    ]


def _story(name: str, readings: list[tuple[float, float | None]], is_main: bool) -> IslandStory:
    measured_hz = [hz for _, hz in readings if hz is not None and not math.isnan(hz)] or [math.nan]
    return IslandStory(name, is_main, readings[0][0], readings[-1][0], min(measured_hz), max(measured_hz))
