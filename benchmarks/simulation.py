"""A unit trip beside ANDES, and each stage of the cycle by size of grid.

`python -m benchmarks.simulation [trip] [stages] [periods]`
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import best_s, header, resident_mb
from cases.library import load_case
from controlroom.run import Run
from telemetry.first_start import load_kernels
from telemetry.scenarios.cues import parse_cue
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings

TRIP_S = 90
AFTER_TRIP_S = 20
REPEATS = 3
GRIDS = (
    "new-england",
    "ieee118",
    "case1354pegase",
    "case_ACTIVSg2000",
    "case6515rte",
    "case_ACTIVSg10k",
)


def trip() -> None:
    header(f"IEEE 39 for {TRIP_S} s through the loss of unit 31, the best of {REPEATS} runs each")
    grid = load_case("ieee39")
    scenario = Scenario(grid, 1, TRIP_S, Settings(protection=False), (parse_cue({"at_s": 1, "trip": "gen:31"}, grid),))
    ours_s = best_s(lambda: Run.start(scenario, None).to_end(), REPEATS)
    print(f"  Gridroom, with the full EMS: {TRIP_S / ours_s:.0f}x real time")
    speed = max(andes_speed() for _ in range(REPEATS))
    print(f"  ANDES, which also models rotor angles and exciters: {speed:.1f}x real time")


def andes_speed() -> float:
    """Simulated seconds per second. A system cannot run twice, so each run loads its own, which is not timed."""
    import andes

    andes.config_logger(50)
    system = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True, default_config=True)
    system.add("Toggle", {"model": "SynGen", "dev": system.GENROU.idx.v[system.GENROU.bus.v.index(31)], "t": 1.0})
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf = TRIP_S
    system.TDS.config.no_tqdm = 1
    spent_s = best_s(system.TDS.run, 1)
    return float(system.dae.t) / spent_s


def stages() -> None:
    header("Milliseconds per scan: the mean of 20 s from the loss of the largest unit, with recording")
    print(pd.DataFrame({name: through_a_trip(name, scan_s=2) for name in GRIDS}).round(1).to_string())


def periods() -> None:
    header("The same with a 10 s scan")
    print(pd.DataFrame({name: through_a_trip(name, scan_s=10) for name in GRIDS[-1:]}).round(1).to_string())


def through_a_trip(name: str, scan_s: float) -> dict[str, float]:
    grid = load_case(name)
    largest = grid.generators.id[np.argmax(grid.generators.p_mw * grid.generators.in_service)]
    cue = parse_cue({"at_s": scan_s + 0.1, "trip": largest}, grid)
    with tempfile.TemporaryDirectory() as folder:
        run = Run.start(Scenario(grid, 1, None, Settings(scan_s=scan_s), (cue,)), Path(folder) / "run.sqlite")
        scans = []
        started = time.perf_counter()
        while run.simulator.time_s < scan_s + AFTER_TRIP_S:
            if run.step():
                scans.append({**run.took_ms, "whole scan": 1000 * (time.perf_counter() - started)})
                started = time.perf_counter()
        run.close()
    return {**pd.DataFrame(scans[1:]).mean(), "peak MB": resident_mb(field="VmHWM")}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    load_kernels()
    for part in sys.argv[1:] or ("trip", "stages", "periods"):
        {"trip": trip, "stages": stages, "periods": periods}[part]()
