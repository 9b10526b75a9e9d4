"""Where an estimate starts."""

import numpy as np

from ems.estimation.estimator import Prior
from ems.flow import compiled
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint


def prior_for(network: Network, point: OperatingPoint, earlier: Flow | None) -> Prior:
    """The voltages of an earlier flow on the same topology, or else of a power flow at this operating point."""
    topology, base_mva = network.topology, network.grid.base_mva
    flow = earlier or power_flow(network, point, q_limits=False, solver=compiled.solve, tolerance_pu=1e-4)

    def injection(generation: np.ndarray, load: np.ndarray) -> np.ndarray:
        supplied = topology.sum_by_bus(topology.gen_bus, generation * topology.gen_live)
        return (supplied - topology.sum_by_bus(topology.load_bus, load * topology.load_live)) / base_mva

    scheduled = injection(point.gen_p_mw, point.load_p_mw) + 1j * injection(point.gen_q_mvar, point.load_q_mvar)
    s = scheduled if earlier else np.where(flow.solved, flow.s_bus_mva / base_mva, scheduled)
    return Prior(np.where(flow.solved, flow.vm_pu, 1.0), np.where(flow.solved, flow.state.va, 0.0), s.real, s.imag)
