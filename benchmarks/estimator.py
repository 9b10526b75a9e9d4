"""The estimator beside pandapower's, tracking a large grid, and in storms. `python -m benchmarks.estimator`"""

import logging
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.matpower import from_mpc
from pandapower.estimation import estimate

from benchmarks.measure import best_s, compared, header
from cases.library import load_case, locate
from cases.points import find_point
from cases.rules import USUAL_SCAN_S
from controlroom.run import Run
from ems.estimation.offline import estimate_report
from ems.estimation.state_estimator import MAX_FACTORISATIONS, NoEstimateError, StateEstimator
from ems.flow.metering import point_value
from ems.flow.solve import power_flow
from ems.interface.scan import Meters
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from telemetry.first_start import load_kernels
from telemetry.scenarios.scenario import Scenario
from tests.support.metering import flow_errors_sigmas, storm


def against_pandapower(name: str) -> None:
    """Voltage and injections at every bus, and flows at the from end of every line."""
    header(f"{name}, against pandapower")
    grid = load_case(name)
    net = from_mpc(str(locate(name)))
    random = np.random.default_rng(0)
    point = OperatingPoint.of(grid)
    flow = power_flow(Network.of(grid, point), point, q_limits=False)
    ours = []
    theirs = []

    def meter(element: str, quantity: str, sigma: float) -> float:
        found = find_point(grid, f"{element}/{quantity}")
        ours.append((found, random.normal(point_value(flow, flow.bar_vm_pu, found), sigma), sigma))
        return ours[-1][1]

    for bus, element in zip(net.bus.index, grid.buses.id, strict=True):
        theirs.append(("v", "bus", bus, meter(element, "vm_pu", 0.004), 0.004, None))
        theirs += [
            (quantity[0], "bus", bus, -meter(element, quantity, 1.0), 1.0, None) for quantity in ("p_mw", "q_mvar")
        ]
    made = net._from_ppc_lookups["branch"]
    for row in np.flatnonzero(made.element_type == "line"):
        for quantity in ("p_from_mw", "q_from_mvar"):
            theirs.append(
                (
                    quantity[0],
                    "line",
                    int(made.element.iloc[row]),
                    meter(grid.branches.id[row], quantity, 1.0),
                    1.0,
                    "from",
                )
            )
    net.measurement = pd.DataFrame(
        theirs, columns=["measurement_type", "element_type", "element", "value", "std_dev", "side"]
    ).assign(name=None)
    pp.runpp(net)

    peer_s = best_s(lambda: estimate(net, init="flat", tolerance=1e-6), 10)
    ours_s = best_s(lambda: estimate_report(grid, ours), 10)
    report = estimate_report(grid, ours)
    errors = [
        np.abs(np.array(vm_pu) - flow.vm_pu).max()
        for vm_pu in ([bus["vm_pu"] for bus in report["buses"]], net.res_bus_est.vm_pu)
    ]
    compared(f"{len(ours):,} meters", ours_s, peer_s, "worst voltage error {:.4f} pu against {:.4f}".format(*errors))


def tracking(name: str) -> None:
    header(f"{name}, tracking with the bad-data test")
    run = Run.start(Scenario(load_case(name)), None)
    took_ms = []
    while len(took_ms) < 10:
        if run.step():
            took_ms.append(run.took_ms["estimator"])
    print(f"  median {np.median(took_ms[1:]):.0f} ms = {np.median(took_ms[1:]) / 1000 / USUAL_SCAN_S:.3f} of a scan")


def in_storms(name: str, storms: int = 8) -> None:
    """Cascades seen through 60 bad meters, with a wrong breaker for every 50 buses and a dead RTU for every 30."""
    header(f"{Path(name).stem}, through {storms} storms with bad telemetry")
    grid = load_case(name)
    took_s = []
    factorisations = []
    right = []
    failures = 0
    meters = Meters(grid)
    size = len(grid.buses)
    for seed in range(storms):
        state_estimator = StateEstimator(grid, meters)
        for flow, scan in storm(meters, seed, 12, 1 + size // 40, min(size, 60), 1 + size // 50, 1 + size // 30):
            started_s = time.process_time()
            try:
                estimated, _ = state_estimator.update(scan)
            except NoEstimateError:
                failures += 1
            else:
                right.append(np.mean(flow_errors_sigmas(estimated, flow, meters) < 10))
            took_s.append(time.process_time() - started_s)
            factorisations.append(state_estimator.factorisations)
    print(
        f"  processor time: median {1000 * np.median(took_s):.0f} ms, worst {1000 * max(took_s):.0f} ms; "
        f"at most {max(factorisations)} of {MAX_FACTORISATIONS} factorisations\n"
        f"  {failures} of {len(took_s)} scans had no estimate; at worst {min(right):.1%} of flows within 10 sigma"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    load_kernels()
    against_pandapower("case1354pegase")
    tracking("case_ACTIVSg2000")
    western = Path(os.environ.get("GRIDROOM_CORPUS", "")) / "systems" / "wecc240.raw"
    for case in ["new-england", "ieee118", "case300", "case_ACTIVSg500", *([str(western)] if western.exists() else [])]:
        in_storms(case)
