"""The processor time of every scan of seeded storms, against the same grid's calm scans.

    python -m benchmarks.storms [COUNT] [GRID ...]

Naming grids runs only their share of the storms. A scan is all of its 2 s: twenty steps of the field,
the EMS, and the recording. Time is of all threads together.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import header
from cases.library import BUNDLED
from controlroom.run import Run
from telemetry.first_start import load_kernels
from tests.support.storms import CALM_S, storm

STORMS = 200


class Outcome(NamedTuple):
    calm_s: list[float]
    worst_s: float
    worst_at: str
    is_blackout: bool
    left_over: int
    oldest_s: float
    failures: int  # scans in which an application stopped on an error


def grids() -> list[str]:
    names = [*BUNDLED, "case300", "case_ACTIVSg500"]
    if corpus := os.environ.get("GRIDROOM_CORPUS"):
        return [*names, str(Path(corpus) / "systems" / "wecc240.raw")]
    print("GRIDROOM_CORPUS is not set, so wecc240.raw is left out.")
    return names


def weather(grid: str, seed: int, folder: Path) -> Outcome:
    path = folder / "storm.sqlite"
    run = Run.start(storm(grid, seed), path)
    scans = []
    snapshots = []
    while not run.simulator.is_over:
        started_s = time.process_time()
        while not run.step():
            pass
        scans.append(time.process_time() - started_s)
        snapshots.append(run.simulator.snapshot)
    run.close()
    path.unlink()
    worst = int(np.argmax(scans))
    return Outcome(
        calm_s=[cost_s for cost_s, each in zip(scans, snapshots, strict=True) if each.time_s < CALM_S],
        worst_s=scans[worst],
        worst_at=f"seed {seed} at {snapshots[worst].time_s:.0f} s",
        is_blackout=not run.simulator.field.topology.island_count,
        left_over=max(each.security.left_over for each in snapshots),
        oldest_s=max((each.time_s - each.security.ranking.time_s).max(initial=0) for each in snapshots),
        failures=sum(any(health.error for health in each.health.values()) for each in snapshots),
    )


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else STORMS
    names = grids()
    load_kernels()
    header(f"Processor time of a scan in {count} storms")
    print(
        "  grid              storms  blackouts  calm ms  worst ms  ratio  left over  oldest s  stale scans  worst scan"
    )
    with tempfile.TemporaryDirectory() as folder:
        for place, grid in enumerate(names):
            if sys.argv[2:] and Path(grid).name not in sys.argv[2:]:
                continue
            outcomes = [weather(grid, seed, Path(folder)) for seed in range(place, count, len(names))]
            calm_s = np.median([cost_s for each in outcomes for cost_s in each.calm_s])
            worst = max(outcomes, key=lambda each: each.worst_s)
            print(
                f"  {Path(grid).name:<18}{len(outcomes):6}{sum(each.is_blackout for each in outcomes):11}"
                f"{1000 * calm_s:9.0f}{1000 * worst.worst_s:10.0f}{worst.worst_s / calm_s:7.1f}"
                f"{max(each.left_over for each in outcomes):11}{max(each.oldest_s for each in outcomes):10.0f}"
                f"{sum(each.failures for each in outcomes):13}  {worst.worst_at}",
                flush=True,
            )


if __name__ == "__main__":
    main()
