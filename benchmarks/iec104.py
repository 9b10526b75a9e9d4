"""How fast IEC 104 answers a general interrogation, reports a blackout, and closes. Exits 1 if anything is missing.

Run from the project's folder: python -m benchmarks.iec104
"""

import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.measure import header
from controlroom.rooms.outstations import MAX_MASTERS, Outstations
from controlroom.rooms.room import Room
from controlroom.rooms.sources import Live
from controlroom.run import Run
from telemetry.field.blackout import black_out_around
from telemetry.scada.iec104.points import addresses
from tests.support.iec104_master import EVERY_STATION, INTERROGATED, Master
from tests.support.runs import scenario

GRIDS = ("case_ACTIVSg500", "case_ACTIVSg2000")


def measure(grid: str, folder: Path) -> bool:
    with ExitStack() as stack:
        room = stack.enter_context(closing(Room(Live(Run.start(scenario(grid), None)), folder)))
        outstations = stack.enter_context(closing(Outstations(room, "127.0.0.1", 0, False)))
        before = room.view.moment.snapshot
        points = [point for point in addresses(before.grid) if point.type != "C_DC_NA_1"]
        # Only the first master reads. The others stand still, as stuck ones would.
        master, *_ = [stack.enter_context(closing(Master(outstations.port))) for _ in range(MAX_MASTERS)]

        black_out_around(room.run.simulator.field, 0)
        room.step_scan()
        opened = int((before.scan.closed != room.view.moment.snapshot.scan.closed).sum())
        started = time.perf_counter()
        master.catch_up()
        reported = len(master.changes())
        print(f"  {grid}: {reported:,} of {opened:,} changes of a blackout in {time.perf_counter() - started:.2f} s")

        started = time.perf_counter()
        items = master.interrogate(EVERY_STATION, stations=points[-1].common_address)
        answered = len({item.address for item in items if item.cause == INTERROGATED})
        print(f"  {grid}: {answered:,} of {len(points):,} points interrogated in {time.perf_counter() - started:.2f} s")

        started = time.perf_counter()
        outstations.close()
        close_s = time.perf_counter() - started
        print(f"  {grid}: closed on {MAX_MASTERS} masters in {close_s:.3f} s")
    return reported == opened and answered == len(points)


if __name__ == "__main__":
    header("IEC 104")
    with tempfile.TemporaryDirectory() as temporary:
        results = [measure(grid, Path(temporary)) for grid in GRIDS]
    sys.exit(0 if all(results) else 1)
