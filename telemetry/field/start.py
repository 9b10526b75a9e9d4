"""Makes any solvable case fit to run: at rest, and with stated defaults for what its file leaves out."""

from dataclasses import replace

import numpy as np

from cases.errors import InputError
from cases.model import Grid
from ems.flow import compiled
from ems.flow.newton import CONVERGED
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

ASSUMED_USD_PER_MWH = 100.0


def solved(grid: Grid) -> Flow:
    point = OperatingPoint.of(grid)
    flow = power_flow(Network.of(grid, point), point, solver=compiled.solve, tolerance_pu=1e-11)
    if flow.status != CONVERGED:
        raise InputError(
            f"its power flow has no solution ({flow.status}), so there is no state to start from", grid.name
        )
    return flow


def fit_to_run(grid: Grid) -> Grid:
    flow, units, loads, notes = solved(grid), grid.generators, grid.loads, list(grid.notes)
    topology = flow.network.topology
    # A power flow lets its slack do anything. A running machine has limits, so they must at least hold where it starts.
    at_slack = np.isin(topology.gen_bus, topology.gen_bus[topology.slack_unit]) & topology.gen_live
    is_slack = np.isin(np.arange(len(units)), topology.slack_unit)
    is_outside = at_slack & (
        (flow.gen_q_mvar > units.q_max_mvar) | (flow.gen_q_mvar < units.q_min_mvar) | (is_slack & ~units.regulates)
    )
    margin_mvar = np.abs(flow.gen_q_mvar) * 0.5 + 0.1 * np.abs(flow.gen_p_mw) + 1e-3
    units = replace(
        units,
        p_mw=np.where(topology.gen_live, flow.gen_p_mw, units.p_mw),
        q_min_mvar=np.where(is_outside, np.minimum(units.q_min_mvar, flow.gen_q_mvar - margin_mvar), units.q_min_mvar),
        q_max_mvar=np.where(is_outside, np.maximum(units.q_max_mvar, flow.gen_q_mvar + margin_mvar), units.q_max_mvar),
    )
    notes += [
        f"assumed: a wider reactive range for {unit}, which starts outside its own" for unit in units.id[is_outside]
    ]
    if len(loads) and np.isnan(loads.price_usd_per_mwh).all():
        loads = replace(loads, price_usd_per_mwh=np.full(len(loads), ASSUMED_USD_PER_MWH))
        notes.append(f"assumed: every load is interruptible at {ASSUMED_USD_PER_MWH:g} USD/MWh")
    return grid.changed(generators=units, loads=loads, notes=tuple(notes))
