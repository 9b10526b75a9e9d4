"""Turns an estimate into the solved power flow that screens and studies start from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Estimate
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.flow.voltage_control import regulation, wanted_buses
from ems.interface.scan import Meters
from ems.kernels.marks import helper, kernel
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

UNTRUSTED_SIGMA_FACTOR = 100.0
FARTHEST_FROM_ESTIMATE_PU = 0.004


class _Devices(NamedTuple):
    """The first four are by unit and then by load."""

    bus: IntArray
    sign: FloatArray  # of its injection; 0 if it is off
    p_places: IntArray  # of its meters
    q_places: IntArray
    held_bus: IntArray  # by unit
    holds: BoolArray  # one that another on its bus overrules keeps its own set point, for when that one is lost
    inertia: Response


def base_case(network: Network, point: OperatingPoint, estimate: Estimate, meters: Meters, trusted: BoolArray) -> Flow:
    """Share each bus's estimated injection among its devices, and find which units are at their reactive limits."""
    grid = network.grid
    topology = network.topology
    devices = network.derived_from_topology(_devices, meters)
    units = len(grid.generators)
    sites = network.derived(MeterModel).site_count
    p_mw = np.concatenate([point.gen_p_mw, point.load_p_mw])
    q_mvar = np.concatenate([point.gen_q_mvar, point.load_q_mvar])
    for values, places, first in ((p_mw, devices.p_places, 0), (q_mvar, devices.q_places, sites)):
        injection = estimate.values[first : first + topology.bus_count] * grid.base_mva
        _share_out(devices, places, meters.sigma, trusted, injection, np.zeros(len(injection)), values)
    point = point.changed(
        gen_p_mw=p_mw[:units],
        gen_q_mvar=q_mvar[:units],
        gen_v_set_pu=np.where(devices.holds, estimate.vm[devices.held_bus], point.gen_v_set_pu),
        load_p_mw=p_mw[units:],
        load_q_mvar=q_mvar[units:],
    )
    start = State(estimate.vm, estimate.va, np.zeros(topology.bus_count))
    flow = power_flow(network, point, response=devices.inertia, keeps_shares=True, start=start, tolerance_pu=1e-7)
    return _true_to_estimate(flow, start)


def _devices(network: Network, meters: Meters) -> _Devices:
    topology = network.topology
    held_bus = network.derived_from_topology(regulation, False).target[topology.gen_bus]
    return _Devices(
        bus=np.concatenate([topology.gen_bus, topology.load_bus]),
        sign=np.concatenate([1.0 * topology.gen_live, -1.0 * topology.load_live]),
        p_places=np.concatenate([meters.places("gen", "p_mw"), meters.places("load", "p_mw")]),
        q_places=np.concatenate([meters.places("gen", "q_mvar"), meters.places("load", "q_mvar")]),
        held_bus=held_bus,
        holds=topology.gen_live & (held_bus == network.derived_from_topology(wanted_buses)),
        inertia=Response.unlimited(network.grid.generators.kinetic_mws, len(topology.load_bus)),
    )


@kernel
def _share_out(
    devices: _Devices,
    places: IntArray,
    sigma: FloatArray,
    trusted: BoolArray,
    missing: FloatArray,
    bus_doubt: FloatArray,
    values: FloatArray,
) -> None:
    """Add to the devices' readings what they miss their buses' injections by, in proportion to their variances."""
    for k in range(len(values)):
        values[k] *= abs(devices.sign[k])
        missing[devices.bus[k]] -= devices.sign[k] * values[k]
        bus_doubt[devices.bus[k]] += abs(devices.sign[k]) * _doubt(sigma[places[k]], trusted[places[k]])
    for k in range(len(values)):
        if devices.sign[k]:
            share = _doubt(sigma[places[k]], trusted[places[k]]) / bus_doubt[devices.bus[k]]
            values[k] += devices.sign[k] * missing[devices.bus[k]] * share


@helper
def _doubt(sigma: float, is_trusted: bool) -> float:
    return sigma * sigma * (1.0 if is_trusted else UNTRUSTED_SIGMA_FACTOR * UNTRUSTED_SIGMA_FACTOR)


def _true_to_estimate(flow: Flow, estimated: State) -> Flow:
    """An island keeps its estimated state if the units' reactive limits lead far from it, or to no solution.

    That happens near collapse, and where the limits on file are too narrow. The estimate solves the network for these
    injections all the same.
    """
    topology = flow.network.topology
    strays = topology.live & ~(np.abs(flow.vm_pu - estimated.vm) < FARTHEST_FROM_ESTIMATE_PU)
    if not np.count_nonzero(strays):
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
