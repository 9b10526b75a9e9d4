"""Where an estimate starts, and what it assumes where nothing is measured."""

import numpy as np

from cases.model import FloatArray, Grid
from ems.estimation.wls_estimator import Prior
from ems.flow.result import Flow
from ems.flow.solve import carried_over, power_flow
from ems.kernels.marks import kernel
from ems.network.admittance import Network
from ems.network.dc import DcModel
from ems.network.operating_point import OperatingPoint
from ems.network.topology import Topology


def case_flow(grid: Grid) -> Flow:
    """What stands for the last estimate before there is one."""
    point = OperatingPoint.of(grid)
    return _rough_flow(Network.of(grid, point), point)


def prior_for(network: Network, point: OperatingPoint, earlier: Flow | None) -> Prior:
    """The voltages of an earlier flow, on whatever topology, or else of a power flow at this operating point."""
    topology = network.topology
    base_mva = network.grid.base_mva
    p_pu, q_pu = np.zeros((2, topology.bus_count))
    _add_injections(topology, point, base_mva, p_pu, q_pu)
    if earlier:
        state = carried_over(earlier, network)
        is_known = topology.live
    else:
        flow = _rough_flow(network, point)
        state = flow.state
        is_known = flow.solved
        p_pu = np.where(is_known, flow.s_bus_mva.real / base_mva, p_pu)
        q_pu = np.where(is_known, flow.s_bus_mva.imag / base_mva, q_pu)
    return Prior(np.where(is_known, state.vm, 1.0), np.where(is_known, state.va, 0.0), p_pu, q_pu)


@kernel
def _add_injections(
    topology: Topology, point: OperatingPoint, base_mva: float, p_pu: FloatArray, q_pu: FloatArray
) -> None:
    for unit in range(len(topology.gen_bus)):
        if topology.gen_live[unit]:
            p_pu[topology.gen_bus[unit]] += point.gen_p_mw[unit] / base_mva
            q_pu[topology.gen_bus[unit]] += point.gen_q_mvar[unit] / base_mva
    for load in range(len(topology.load_bus)):
        if topology.load_live[load]:
            p_pu[topology.load_bus[load]] -= point.load_p_mw[load] / base_mva
            q_pu[topology.load_bus[load]] -= point.load_q_mvar[load] / base_mva


def from_flat(network: Network, point: OperatingPoint, prior: Prior, p_pu: FloatArray) -> Prior:
    """A start that owes nothing to the prior's voltages: 1 pu, and the angles of a DC power flow of `p_pu`."""
    topology = network.topology
    dc = network.derived(DcModel)
    buses = np.arange(topology.bus_count)
    surplus_pu = topology.sum_by_island(buses, p_pu) / topology.sum_by_island(buses, np.ones(len(buses)))
    balanced_pu = p_pu - topology.by_bus(surplus_pu, 0.0)
    shifted_pu = dc.incidence.T @ (dc.susceptance * np.radians(point.shift_deg))
    slack_va = topology.by_bus(prior.va[topology.gen_bus[topology.slack_unit]], 0.0)
    return prior.starting_at(np.ones(len(buses)), slack_va + dc.angles_rad(balanced_pu + shifted_pu))


def _rough_flow(network: Network, point: OperatingPoint) -> Flow:
    return power_flow(network, point, q_limits=False, tolerance_pu=1e-4)
