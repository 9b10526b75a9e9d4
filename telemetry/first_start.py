"""Compiles the solvers on the first start, on two cores and with progress shown. Later starts load them from disk."""

import os
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from ems.contingency.kernels import ac_outages, linear_outages
from ems.estimation.kernels import sparse_inverse
from ems.flow.kernels import damped_newton
from ems.warm_up import STEPS

# The longest step runs in another process while this one does the rest.
_ELSEWHERE = next(iter(STEPS))


@cache
def load_kernels() -> None:
    for step in STEPS.values():
        step()
    return
    lasts: list[Any] = [
        ac_outages.assess,
        damped_newton.iterate_damped,
        linear_outages.screen,
        sparse_inverse.quadratic_forms,
    ]
    folder = lasts[0].stats.cache_path
    if folder and all(map(_is_on_disk, lasts)):
        for step in STEPS.values():
            step()
        return
    console = Console(stderr=True)
    console.print("First start: compiling the solvers for this computer. This happens once.")
    command = [sys.executable, "-P", "-m", "telemetry.first_start", _ELSEWHERE]
    other = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) if folder else None
    try:
        with Progress(
            SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), console=console
        ) as bar:
            task = bar.add_task("", total=len(STEPS))
            for name in sorted(STEPS, key=lambda name: name == _ELSEWHERE):
                bar.update(task, description=name)
                if not console.is_terminal:
                    console.print(f"  {name}")
                if other and name == _ELSEWHERE:
                    other.wait()  # if it failed, the step below compiles here instead
                STEPS[name]()
                bar.advance(task)
    finally:
        if other and other.poll() is None:
            other.kill()


def _is_on_disk(kernel: Any) -> bool:
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    return any(Path(kernel.stats.cache_path).glob(f"*{kernel.__qualname__}*{python}*.nbc"))


def _end_with_parent() -> None:
    """A server that is told to stop ends at once, with no chance to end this process."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    if sys.argv[1:] == [_ELSEWHERE]:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        STEPS[_ELSEWHERE]()
    else:
        load_kernels()
