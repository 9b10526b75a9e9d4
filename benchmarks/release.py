"""Small grids and the adviser, beside the first release, which is taken from this checkout's history.

`python -m benchmarks.release`. The two take turns, each run in a process of its own, and the best of each counts.
"""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import compared, header

RELEASE = "37c6267"
CHECKOUT = Path(__file__).parent.parent
REPEATS = 3
DURATION_S = 600
# Each prints the seconds of its second run, so that neither compiling nor loading is timed.
THROUGH_A_TRIP = """
import time, gridroom
for duration_s in (20, {duration_s}):
    simulation = gridroom.Simulation({case!r}, seed=1)
    simulation.inject(trip={unit!r}, at_s=10)
    started = time.perf_counter()
    simulation.advance(duration_s)
print(time.perf_counter() - started)
"""
ADVICE = """
import time, gridroom
for _ in range(2):
    simulation = gridroom.Simulation("new-england", seed=1)
    simulation.inject(trip="gen:38", at_s=5)
    simulation.advance(10)
    started = time.perf_counter()
    assert gridroom.advise(simulation).to_dict()["proposals"]
print(time.perf_counter() - started)
"""
SCRIPTS = {
    f"new-england for {DURATION_S} s": THROUGH_A_TRIP.format(case="new-england", unit="gen:38", duration_s=DURATION_S),
    f"ieee118 for {DURATION_S} s": THROUGH_A_TRIP.format(case="ieee118", unit="gen:89", duration_s=DURATION_S),
    "advice on new-england": ADVICE,
}


def unpack_release(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


def seconds(script: str, source: Path) -> float:
    environment = {**os.environ, "PYTHONPATH": str(source)}
    command = [sys.executable, "-c", script]
    return float(subprocess.check_output(command, cwd=source, env=environment, stderr=subprocess.DEVNULL))


if __name__ == "__main__":
    header(f"Through the loss of the largest unit, against commit {RELEASE}")
    with TemporaryDirectory() as release:
        unpack_release(Path(release))
        for title, script in SCRIPTS.items():
            turns = [(seconds(script, CHECKOUT), seconds(script, Path(release))) for _ in range(REPEATS)]
            ours_s, theirs_s = map(min, zip(*turns, strict=True))
            compared(title, ours_s, theirs_s)
