"""Turns an estimate into the solved power flow that screens and studies start from."""

from dataclasses import replace

import numpy as np

from cases.model import BoolArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Estimate
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.flow.voltage_control import regulation, wanted_buses
from ems.interface.scan import Meters
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

UNTRUSTED_SIGMA_FACTOR = 100.0
FARTHEST_FROM_ESTIMATE_PU = 0.004


def base_case(network: Network, point: OperatingPoint, estimate: Estimate, meters: Meters, trusted: BoolArray) -> Flow:
    """Share each bus's estimated injection among its devices, and find which units are at their reactive limits."""
    grid = network.grid
    topology = network.topology
    model = network.derived(MeterModel)
    units = grid.generators
    bus = np.concatenate([topology.gen_bus, topology.load_bus])
    sign = np.concatenate([1.0 * topology.gen_live, -1.0 * topology.load_live])
    changes = {}
    for reactive, quantity in ((False, "p_mw"), (True, "q_mvar")):
        places = np.concatenate([meters.places("gen", quantity), meters.places("load", quantity)])
        value = np.concatenate([getattr(point, f"gen_{quantity}"), getattr(point, f"load_{quantity}")])
        doubt = (meters.sigma[places] * np.where(trusted[places], 1.0, UNTRUSTED_SIGMA_FACTOR)) ** 2 * np.abs(sign)
        share = doubt / topology.sum_by_bus(bus, doubt)[bus].clip(min=1e-300)
        injection = estimate.values[model.injection(np.arange(topology.bus_count), reactive)] * grid.base_mva
        missing = injection - topology.sum_by_bus(bus, sign * value)
        value = np.abs(sign) * value + sign * missing[bus] * share
        changes[f"gen_{quantity}"], changes[f"load_{quantity}"] = np.split(value, [len(units)])
    held = network.derived_from_topology(regulation, False).target[topology.gen_bus]
    # A unit that another on its bus overrules keeps its own set point, for when that one is lost.
    holds = topology.gen_live & (held == network.derived_from_topology(wanted_buses))
    point = point.changed(gen_v_set_pu=np.where(holds, estimate.vm[held], point.gen_v_set_pu), **changes)
    response = Response.unlimited(units.kinetic_mws, len(grid.loads))
    start = State(estimate.vm, estimate.va, np.zeros(topology.bus_count))
    flow = power_flow(network, point, response=response, keeps_shares=True, start=start, tolerance_pu=1e-7)
    return _true_to_estimate(flow, start)


def _true_to_estimate(flow: Flow, estimated: State) -> Flow:
    """An island keeps its estimated state if the units' reactive limits lead far from it, or to no solution.

    That happens near collapse, and where the limits on file are too narrow. The estimate solves the network for these
    injections all the same.
    """
    topology = flow.network.topology
    strays = topology.live & ~(np.abs(flow.vm_pu - estimated.vm) < FARTHEST_FROM_ESTIMATE_PU)
    if not strays.any():
        return flow
    is_kept = np.isin(np.arange(topology.island_count), topology.island[strays])
    inside = np.append(is_kept, False)[topology.island]
    state = flow.state._replace(
        vm=np.where(inside, estimated.vm, flow.state.vm),
        va=np.where(inside, estimated.va, flow.state.va),
        limit_status=flow.state.limit_status * ~inside,
    )
    statuses = (CONVERGED,) * topology.island_count
    return replace(flow, island_status=statuses, state=state, slack_lambda=np.where(is_kept, 0.0, flow.slack_lambda))
