"""Which colour each island has. It keeps it while others come and go, so the choice depends on the run so far."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

MAIN_COLOUR = 0  # the main system's
FURTHER_COLOURS = (1, 2, 3, 4, 5)


class Colouring(NamedTuple):
    """Of every island but the main system, by name. Those that have gone are remembered, since trends show them."""

    colours: dict[str, int] = {}  # the one seen longest ago comes first
    present: tuple[str, ...] = ()

    def with_present(self, names: Iterable[str]) -> "Colouring":
        present = tuple(names)
        kept = {name: self.colours[name] for name in present if name in self.present}
        arrived = [name for name in present if name not in self.present]
        gone = [name for name in self.present if name not in present]
        if not arrived and not gone:
            return self
        # An island is named after its largest machine, so it gets a new name when that one trips.
        if len(arrived) == len(gone) == 1:
            kept[arrived.pop()] = self.colours[gone[0]]
        for name in sorted(arrived, key=lambda name: name not in self.colours):
            kept[name] = self._colour_for(name, taken=list(kept.values()))
        earlier = {name: colour for name, colour in self.colours.items() if name not in kept}
        return Colouring(earlier | kept, present)

    def _colour_for(self, name: str, taken: list[int]) -> int:
        """Its earlier one if that is free, or else the one that has been free for longest."""
        if name in self.colours and self.colours[name] not in taken:
            return self.colours[name]
        last_seen = {colour: place for place, colour in enumerate(self.colours.values())}
        return min(FURTHER_COLOURS, key=lambda colour: (taken.count(colour), last_seen.get(colour, -1)))


class IslandColours:
    """A run's colourings over time. One thread adds to it, and any may read."""

    def __init__(self) -> None:
        self._changes = [(float("-inf"), Colouring())]

    def add(self, time_s: float, names: Iterable[str]) -> None:
        _, latest = self._changes[-1]
        colouring = latest.with_present(names)
        if colouring is not latest:
            self._changes.append((time_s, colouring))

    def at(self, time_s: float) -> Colouring:
        place = bisect_right(self._changes, time_s, key=lambda change: change[0])
        return self._changes[place - 1][1]
