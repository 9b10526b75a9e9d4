"""How fast grid files read, beside matpowercaseframes, and how time and memory grow with size.

`python -m benchmarks.reading`
"""

import tempfile
import tracemalloc
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from matpowercaseframes import CaseFrames

from benchmarks.measure import best_s, compared, header
from cases.library import load_case, matpower_cases
from cases.readers.series_file import read_time_series

LARGE_CASE = "case_ACTIVSg70k"
SMALL_ROWS = 5_000
LARGE_ROWS = 40_000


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


def public_grids() -> None:
    header("Reading a MATPOWER file, beside matpowercaseframes, the best of three runs each")
    public = matpower_cases()
    ours_s = best_s(partial(load_case, LARGE_CASE))
    theirs_s = best_s(partial(CaseFrames, str(public[LARGE_CASE])))
    compared(LARGE_CASE, ours_s, theirs_s, "(it reads the tables only)")
    print(f"  {sum(len(load_case(name).buses) for name in public):,} buses read from all {len(public)} public grids")


def growth(path: Path, text: Callable[[int], str], read: Callable[[Path], object]) -> None:
    time_per_row = {}
    memory_per_row = {}
    for rows in (SMALL_ROWS, LARGE_ROWS):
        path.write_text(text(rows))
        time_s = best_s(partial(read, path))
        memory_mb = peak_mb(partial(read, path))
        print(f"  {path.name:<11}{rows:>7,} rows {time_s:6.2f} s {memory_mb:6.0f} MB")
        time_per_row[rows] = time_s / rows
        memory_per_row[rows] = memory_mb / rows
    time_ratio = time_per_row[LARGE_ROWS] / time_per_row[SMALL_ROWS]
    memory_ratio = memory_per_row[LARGE_ROWS] / memory_per_row[SMALL_ROWS]
    print(f"  {path.name:<11}per row, large over small: time {time_ratio:.2f}, memory {memory_ratio:.2f}")


if __name__ == "__main__":
    public_grids()
    header("Time and peak memory by size of file")
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder) / "chain.m", matpower_chain, load_case)
        growth(Path(folder) / "chain.raw", raw_chain, load_case)
        growth(Path(folder) / "series.csv", series, partial(read_time_series, grid=load_case("ieee14")))
