"""Compiles the kernels on the first start, on two cores and with progress shown. Later starts load them from disk."""

import os
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from ems.kernels.compiler import entry
from ems.kernels.marks import ENTRIES
from telemetry.warm_up import LONGEST, STEPS


@cache
def load_kernels() -> None:
    """See that every kernel is compiled. Each is read from disk when it is first called."""
    folder = entry.cache_folder()
    if folder and _has_every_kernel(Path(folder)):
        return
    console = Console(stderr=True)
    console.print("First start: compiling the solvers for this computer. This happens once.")
    command = [sys.executable, "-P", "-m", "telemetry.first_start", LONGEST]
    other = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) if folder else None
    try:
        with Progress(
            SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn(), console=console
        ) as bar:
            task = bar.add_task("", total=len(STEPS))
            for name, step in STEPS.items():
                bar.update(task, description=name)
                if not console.is_terminal:
                    console.print(f"  {name}")
                if other and name == LONGEST:
                    other.wait()  # if it failed, the step below compiles here instead
                step()
                bar.advance(task)
    finally:
        if other and other.poll() is None:
            other.kill()


def _has_every_kernel(folder: Path) -> bool:
    """numba disregards whatever was compiled before the kernels' entry was installed."""
    installed_s = Path(entry.__file__).stat().st_mtime
    files = folder.glob(f"*py{sys.version_info.major}{sys.version_info.minor}*.nbi")
    names = " ".join(file.name for file in files if file.stat().st_mtime >= installed_s)
    ours = (each for each in ENTRIES if each.__module__.startswith(("ems.", "telemetry.")))
    return all(f".{entry.label_of(each)}_" in names for each in ours)


def _end_with_parent() -> None:
    """A server that is told to stop ends at once, with no chance to end this process."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    if sys.argv[1:] == [LONGEST]:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        STEPS[LONGEST]()
    else:
        load_kernels()
