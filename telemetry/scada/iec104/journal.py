"""Status changes in the order in which they happened, kept once for all masters. Each has only its place in them."""

import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

MAX_ENTRIES = 100_000  # under 30 MB, and room for a change at every station of the largest grid
PLACE_KEPT_S = 600.0
MAX_KEPT_PLACES = 64


class KeptPlace(NamedTuple):
    host: str
    number: int
    left_at_s: float


class Journal:
    """An entry is one ASDU. Entries are numbered from 0, and the oldest give way to new ones."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.end = 0  # the number that the next entry will have
        self._clock = clock
        self._entries: deque[bytes] = deque(maxlen=MAX_ENTRIES)
        self._kept: deque[KeptPlace] = deque(maxlen=MAX_KEPT_PLACES)

    @property
    def oldest(self) -> int:
        return self.end - len(self._entries)

    def __getitem__(self, number: int) -> bytes:
        return self._entries[number - self.oldest]

    def append(self, asdu: bytes) -> None:
        self._entries.append(asdu)
        self.end += 1

    def keep_place(self, host: str, number: int) -> None:
        """A master has gone, having acknowledged every entry below `number`."""
        self._kept.append(KeptPlace(host, number, self._clock()))

    def take_place(self, host: str) -> int:
        """Where a master begins: where one from its host left off, or else with the next change."""
        now_s = self._clock()
        places = [place for place in self._kept if place.host == host and now_s - place.left_at_s < PLACE_KEPT_S]
        if not places:
            return self.end
        # Masters on one host cannot be told apart. Each gets the earliest place, so that none misses a change.
        places.sort(key=lambda place: place.number)
        self._kept.remove(places[-1])
        return places[0].number
