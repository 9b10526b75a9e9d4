"""Where an estimate starts, and what it assumes where nothing is measured."""

import numpy as np

from cases.model import FloatArray, Grid
from ems.estimation.wls_estimator import Prior
from ems.flow.result import Flow
from ems.flow.solve import carried_over, power_flow
from ems.network.admittance import Network
from ems.network.dc import DcModel
from ems.network.operating_point import OperatingPoint


def case_flow(grid: Grid) -> Flow:
    """What stands for the last estimate before there is one."""
    point = OperatingPoint.of(grid)
    return _rough_flow(Network.of(grid, point), point)


def prior_for(network: Network, point: OperatingPoint, earlier: Flow | None) -> Prior:
    """The voltages of an earlier flow, on whatever topology, or else of a power flow at this operating point."""
    topology = network.topology
    base_mva = network.grid.base_mva

    def injection(generation: FloatArray, load: FloatArray) -> FloatArray:
        supplied = topology.sum_by_bus(topology.gen_bus, generation * topology.gen_live)
        return (supplied - topology.sum_by_bus(topology.load_bus, load * topology.load_live)) / base_mva

    s = injection(point.gen_p_mw, point.load_p_mw) + 1j * injection(point.gen_q_mvar, point.load_q_mvar)
    if earlier:
        state = carried_over(earlier, network)
        is_known = topology.live
    else:
        flow = _rough_flow(network, point)
        state = flow.state
        is_known = flow.solved
        s = np.where(is_known, flow.s_bus_mva / base_mva, s)
    return Prior(np.where(is_known, state.vm, 1.0), np.where(is_known, state.va, 0.0), s.real, s.imag)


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
