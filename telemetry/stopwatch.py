"""Adds up the wall time of each stage of a scan. It is only ever shown, so it cannot affect a run."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


class Stopwatch:
    def __init__(self) -> None:
        self._spent_s: dict[str, float] = defaultdict(float)

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self._spent_s[stage] += time.perf_counter() - started

    def lap_ms(self) -> dict[str, float]:
        spent_s = self._spent_s
        self._spent_s = defaultdict(float)
        return {stage: 1000 * seconds for stage, seconds in spent_s.items()}
