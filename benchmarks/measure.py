"""Timing and printing for the benchmarks. Each shows a ratio to a peer that ran in the same process and minute."""

import os
import platform
import time
from collections.abc import Callable
from typing import Any


def best_s(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of several runs, which is the one that other programs disturbed least."""
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started)
    return min(times_s)


def header(title: str) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()})", flush=True)


def compared(work: str, ours_s: float, theirs_s: float, note: str = "") -> None:
    times = f"{1000 * ours_s:10.2f} ms against {1000 * theirs_s:10.2f} ms"
    print(f"  {work:<34}{times} = {theirs_s / ours_s:6.1f}x faster {note}", flush=True)


def resident_mb(pid: int | str = "self", field: str = "VmRSS") -> float:
    """From Linux's /proc. `VmHWM` is the peak."""
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024
