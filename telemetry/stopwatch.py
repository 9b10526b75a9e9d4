"""Adds up the wall time of each stage of a scan. It is only ever shown, so it cannot affect a run."""

from collections import defaultdict
from time import perf_counter


class Stage:
    """A context, whose time is added up."""

    def __init__(self) -> None:
        self.spent_s = 0.0
        self._started_s = 0.0

    def __enter__(self) -> None:
        self._started_s = perf_counter()

    def __exit__(self, *error: object) -> None:
        self.spent_s += perf_counter() - self._started_s


class Stopwatch:
    def __init__(self) -> None:
        self._stages: dict[str, Stage] = defaultdict(Stage)

    def __call__(self, stage: str) -> Stage:
        return self._stages[stage]

    def lap_ms(self) -> dict[str, float]:
        stages = self._stages
        self._stages = defaultdict(Stage)
        return {name: 1000 * stage.spent_s for name, stage in stages.items()}
