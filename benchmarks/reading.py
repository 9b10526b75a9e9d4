"""How fast grid files read, and whether time and memory are linear in size. Exits 1 if a target is missed.

Run: python benchmarks/reading.py
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from matpowercaseframes import CaseFrames

from cases.library import load_case, matpower_cases
from cases.readers.series_file import read_time_series

LARGE_CASE = "case_ACTIVSg70k"
TARGET_S = 5.0
SIZES = (5_000, 40_000)
LINEAR_WITHIN = 2.0  # the cost of a row may grow by this factor from the small file to the large one


def best_s(read: Callable[[], object], repeats: int = 2) -> float:
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        read()
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def peak_mb(read: Callable[[], object]) -> float:
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def matpower_chain(count: int) -> str:
    buses = "".join(f"{k} {3 if k == 1 else 1} 1.5 0.5 0 0 1 1 0 230 1 1.1 0.9;\n" for k in range(1, count + 1))
    lines = "".join(f"{k} {k + 1} 0.001 0.01 0 100 0 0 0 0 1;\n" for k in range(1, count))
    unit = "1 0 0 9 -9 1 100 1 9 0"
    return f"mpc.baseMVA = 100;\nmpc.bus = [\n{buses}];\nmpc.gen = [{unit}];\nmpc.branch = [\n{lines}];\n"


def raw_chain(count: int) -> str:
    buses = "".join(f"{k},'BUS {k}',230.0,{3 if k == 1 else 1},1,1,1,1.0,0.0\n" for k in range(1, count + 1))
    loads = "".join(f"{k},'1',1,1,1,1.5,0.5,0,0,0,0\n" for k in range(1, count + 1))
    lines = "".join(f"{k},{k + 1},'1',0.001,0.01,0,100,0,0,0,0,0,0,1\n" for k in range(1, count))
    return f"0,100,33,0,0,60\n\n\n{buses}0\n{loads}0\n0\n1,'1'\n0\n{lines}0\nQ\n"


def series(count: int) -> str:
    times = (datetime(2024, 1, 1) + timedelta(minutes=15 * k) for k in range(count))
    return "time (UTC);load [MW]\n" + "".join(f"{at:%d.%m.%Y %H:%M};1.{200 + at.hour},5\n" for at in times)


def main() -> int:
    public = matpower_cases()
    ours_s = best_s(partial(load_case, LARGE_CASE))
    theirs_s = best_s(partial(CaseFrames, str(public[LARGE_CASE])))
    print(f"{LARGE_CASE}: {ours_s:.2f} s (target {TARGET_S:g} s); matpowercaseframes, tables only: {theirs_s:.2f} s")
    print(f"{sum(len(load_case(name).buses) for name in public):,} buses read from all {len(public)} public grids")
    is_met = ours_s < TARGET_S
    read_series = partial(read_time_series, grid=load_case("ieee14"))
    formats: list[tuple[str, Callable[[int], str], Callable[[Path], object]]] = [
        ("chain.m", matpower_chain, load_case),
        ("chain.raw", raw_chain, load_case),
        ("series.csv", series, read_series),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for name, text, read in formats:
            costs = []
            for size in SIZES:
                (path := Path(folder) / name).write_text(text(size))
                costs.append((best_s(partial(read, path)), peak_mb(partial(read, path))))
                print(f"{name:<11}{size:>7,} rows {costs[-1][0]:6.2f} s {costs[-1][1]:6.0f} MB")
            growth = [large / small * SIZES[0] / SIZES[1] for small, large in zip(*costs, strict=True)]
            print(f"{name:<11}per row, large over small: time {growth[0]:.2f}, memory {growth[1]:.2f}")
            is_met &= max(growth) < LINEAR_WITHIN
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
