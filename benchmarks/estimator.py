"""The estimator beside two peers, tracking a large grid, and in storms. `python -m benchmarks.estimator`"""

import logging
import os
import time
import warnings
from itertools import count as count_from
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.matpower import from_mpc
from pandapower.estimation import estimate
from power_grid_model import MeasuredTerminalType, PowerGridModel, initialize_array

from benchmarks.measure import best_s, compared, header
from cases.library import load_case, locate
from cases.points import Point, find_point
from cases.rules import USUAL_SCAN_S
from controlroom.run import Run
from ems.estimation.budget import Budget
from ems.estimation.offline import estimate_report, readings_of
from ems.estimation.state_estimator import MAX_FACTORISATIONS, NoEstimateError, StateEstimator
from ems.estimation.wls_estimator import Prior, WlsEstimator
from ems.flow.metering import quantity_values
from ems.flow.solve import power_flow
from ems.interface.scan import Meters
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from telemetry.first_start import load_kernels
from telemetry.scenarios.scenario import Scenario
from tests.support.metering import flow_errors_sigmas, storm

VOLTAGE_SIGMA_PU = 0.004
POWER_SIGMA_MW = 1.0
TOLERANCE = 1e-8
REPEATS = 30


class Metered:
    """Voltage and injections at every bus, and flows at the from end of every line."""

    def __init__(self, name: str) -> None:
        self.grid = grid = load_case(name)
        self.point = OperatingPoint.of(grid)
        self.flow = power_flow(Network.of(grid, self.point), self.point, q_limits=False)
        self.lines = np.flatnonzero(~grid.branches.is_transformer)
        self.random = np.random.default_rng(0)
        self.measurements: list[tuple[Point, float, float]] = []
        self.vm_pu = self._read(grid.buses.id, "vm_pu", VOLTAGE_SIGMA_PU)
        self.p_mw, self.q_mvar = (self._read(grid.buses.id, each, POWER_SIGMA_MW) for each in ("p_mw", "q_mvar"))
        self.p_from_mw, self.q_from_mvar = (
            self._read(grid.branches.id[self.lines], each, POWER_SIGMA_MW) for each in ("p_from_mw", "q_from_mvar")
        )

    def _read(self, elements: Any, quantity: str, sigma: float) -> Any:
        points = [find_point(self.grid, f"{element}/{quantity}") for element in elements]
        true = quantity_values(self.flow, self.flow.bar_vm_pu, points[0].element.kind, quantity)
        values = self.random.normal(true[[point.element.row for point in points]], sigma)
        self.measurements += [(point, value, sigma) for point, value in zip(points, values.tolist(), strict=True)]
        return values

    def worst_error_pu(self, vm_pu: Any) -> float:
        return float(np.abs(np.asarray(vm_pu) - self.flow.vm_pu).max())


def against_power_grid_model(metered: Metered) -> None:
    """Both go from a flat start until no state moves by 1e-8, on one thread, and work out every flow."""
    header(f"{metered.grid.name}, {len(metered.measurements):,} meters, against power-grid-model's Newton method")
    options = {"calculation_method": "newton_raphson", "error_tolerance": TOLERANCE, "threading": -1}
    data = grid_model_input(metered)
    model = PowerGridModel(data)
    peer_pu = model.calculate_state_estimation(**options)["node"]["u_pu"]
    peer_s = best_s(lambda: model.calculate_state_estimation(**options), REPEATS)

    estimator = WlsEstimator(metered.flow.network)
    values = np.array([value for _, value, _ in metered.measurements])
    readings, _, _ = readings_of(estimator.network, metered.measurements, values)
    count = len(metered.grid.buses)
    flat = Prior(np.ones(count), *np.zeros((3, count)))
    is_bad = np.zeros(len(readings.value), dtype=bool)

    def state() -> Any:
        fit, _ = estimator.posed(readings, flat, ~is_bad, Budget(MAX_FACTORISATIONS))
        assert fit.least_squares(TOLERANCE)
        return fit.vm

    apart = f"the voltages are within {np.abs(state() - peer_pu).max():.0e} pu of each other"
    state_s = best_s(state, REPEATS)
    compared("the state", state_s, peer_s, apart)
    tested_s = best_s(lambda: estimator.fit(readings, flat, is_bad, TOLERANCE), REPEATS)
    print(f"  the bad-data test, which the peer lacks, adds {1000 * (tested_s - state_s):.1f} ms")
    cold_s = best_s(lambda: PowerGridModel(data).calculate_state_estimation(**options), REPEATS)
    report_s = best_s(lambda: estimate_report(metered.grid, metered.measurements), REPEATS)
    compared("from nothing, with our test and report", report_s, cold_s)


def grid_model_input(metered: Metered) -> dict[str, Any]:
    """Every bus is given 1 kV, which makes ohms and per unit differ by the MVA base alone."""
    grid = metered.grid
    branches = grid.branches
    topology = metered.flow.network.topology
    buses = np.arange(len(grid.buses))
    ids = count_from()

    def table(kind: str, length: int, **columns: Any) -> Any:
        rows = initialize_array("input", kind, length)
        rows["id"] = list(islice(ids, length))
        for name, values in columns.items():
            rows[name] = values
        return rows

    data = {"node": table("node", len(buses), u_rated=1e3)}
    data["generic_branch"] = table(
        "generic_branch",
        len(branches),
        from_node=branches.from_bus,
        to_node=branches.to_bus,
        from_status=1,
        to_status=1,
        r1=branches.r_pu / grid.base_mva,
        x1=branches.x_pu / grid.base_mva,
        g1=0.0,
        b1=branches.b_pu * grid.base_mva,
        k=branches.ratio,
        theta=np.radians(branches.shift_deg),
    )
    shunts = grid.shunts
    data["shunt"] = table("shunt", len(shunts), node=shunts.bus, status=1, g1=shunts.g_mw, b1=shunts.b_mvar)
    data["source"] = table("source", 1, node=topology.gen_bus[topology.slack_unit], status=1, u_ref=1.0)
    injecting = np.union1d(topology.gen_bus, topology.load_bus)  # both hold the others' injections at zero
    data["sym_load"] = table("sym_load", len(injecting), node=injecting, status=1, type=0)
    data["sym_voltage_sensor"] = table(
        "sym_voltage_sensor",
        len(buses),
        measured_object=buses,
        u_sigma=1e3 * VOLTAGE_SIGMA_PU,
        u_measured=1e3 * metered.vm_pu,
    )
    at_nodes = np.full(len(injecting), MeasuredTerminalType.node)
    at_lines = np.full(len(metered.lines), MeasuredTerminalType.branch_from)
    data["sym_power_sensor"] = table(
        "sym_power_sensor",
        len(injecting) + len(metered.lines),
        measured_object=np.append(injecting, data["generic_branch"]["id"][metered.lines]),
        measured_terminal_type=np.append(at_nodes, at_lines),
        p_measured=1e6 * np.append(metered.p_mw[injecting], metered.p_from_mw),
        q_measured=1e6 * np.append(metered.q_mvar[injecting], metered.q_from_mvar),
        p_sigma=1e6 * POWER_SIGMA_MW,
        q_sigma=1e6 * POWER_SIGMA_MW,
    )
    return data


def against_pandapower(metered: Metered) -> None:
    header(f"{metered.grid.name}, against pandapower")
    net = from_mpc(str(locate(metered.grid.name)))
    line = net._from_ppc_lookups["branch"].element.iloc[metered.lines]
    is_line = (net._from_ppc_lookups["branch"].element_type.iloc[metered.lines] == "line").to_numpy()
    columns = (
        ("v", "bus", net.bus.index, metered.vm_pu, VOLTAGE_SIGMA_PU, None),
        ("p", "bus", net.bus.index, -metered.p_mw, POWER_SIGMA_MW, None),
        ("q", "bus", net.bus.index, -metered.q_mvar, POWER_SIGMA_MW, None),
        ("p", "line", line[is_line].astype(int), metered.p_from_mw[is_line], POWER_SIGMA_MW, "from"),
        ("q", "line", line[is_line].astype(int), metered.q_from_mvar[is_line], POWER_SIGMA_MW, "from"),
    )
    names = ("measurement_type", "element_type", "element", "value", "std_dev", "side")
    tables = [pd.DataFrame(dict(zip(names, each, strict=True))) for each in columns]
    net.measurement = pd.concat(tables, ignore_index=True).assign(name=None)
    pp.runpp(net)

    peer_s = best_s(lambda: estimate(net, init="flat", tolerance=1e-6), 10)
    ours_s = best_s(lambda: estimate_report(metered.grid, metered.measurements), 10)
    ours_pu = [bus["vm_pu"] for bus in estimate_report(metered.grid, metered.measurements)["buses"]]
    errors_pu = metered.worst_error_pu(ours_pu), metered.worst_error_pu(net.res_bus_est.vm_pu)
    compared("from nothing", ours_s, peer_s, "worst voltage error {:.4f} pu against {:.4f}".format(*errors_pu))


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
    pegase = Metered("case1354pegase")
    against_power_grid_model(pegase)
    against_pandapower(pegase)
    tracking("case_ACTIVSg2000")
    western = Path(os.environ.get("GRIDROOM_CORPUS", "")) / "systems" / "wecc240.raw"
    for case in ["new-england", "ieee118", "case300", "case_ACTIVSg500", *([str(western)] if western.exists() else [])]:
        in_storms(case)
