"""The power-flow equations, as the arrays that both Newton solvers read. Everything here is in per unit.

At each bus, with S = V conj(Y V):

    P:  Re S + load_p · shape_p(V) · (1 - relief · λ) - Σ clip(unit_p + unit_gain · λ, unit_min, unit_max) = 0
    Q:  Q_reg = Im S + load_q · shape_q(V) - q_fixed
        a bus that holds a voltage:    slope · (Q_reg - q_set) + V[target] - v_set = 0
        a bus at a reactive limit:     Q_reg - limit = 0
        any other bus:                 Q_reg = 0

One bus of each island keeps its angle, and one unknown λ per island takes its place. The gains say what λ means: the
slack unit's extra power, the fall in frequency, or the power that decelerates the machines.
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

UNLIMITED = 1e9  # finite, so that a mask can multiply it
# Buses that hold another's voltage share the work through a droop too small to see.
STIFF_SLOPE = 1e-7


class Equations(NamedTuple):
    """What differs between outages. The batched solver gives each array a second axis, one place per outage."""

    g: FloatArray
    b: FloatArray
    live: FloatArray  # 1 for the buses being solved
    reference: FloatArray  # 1 for the bus that keeps its angle
    load_p: FloatArray
    load_q: FloatArray
    relief: FloatArray
    q_fixed: FloatArray
    regulates: FloatArray
    q_min: FloatArray
    q_max: FloatArray
    q_set: FloatArray
    slope: FloatArray
    unit_p: FloatArray
    unit_gain: FloatArray
    unit_min: FloatArray
    unit_max: FloatArray


class CommonTerms(NamedTuple):
    """What all outages have in common."""

    unit_bus: IntArray
    target: IntArray
    v_set: FloatArray
    shape: FloatArray  # per bus: the coefficients of 1, V and V² for P, then for Q


class State(NamedTuple):
    """The unknowns. `limit_status` is +1 or -1 at a bus held at its upper or lower reactive limit, and otherwise 0."""

    vm: FloatArray
    va: FloatArray
    limit_status: FloatArray
    slack_lambda: float = 0.0  # λ


class Solution(NamedTuple):
    """A solver's answer for one island. After a failure, only `state.limit_status` means anything."""

    status: str
    state: State
    work: int = 0  # see ems.flow.work


class Response(NamedTuple):
    """How units and loads take up an imbalance, per unit of λ."""

    gain_mw: FloatArray
    low_mw: FloatArray
    high_mw: FloatArray
    load_relief: FloatArray

    @classmethod
    def unlimited(cls, gain_mw: FloatArray, load_count: int) -> "Response":
        return cls(gain_mw, np.full(len(gain_mw), -UNLIMITED), np.full(len(gain_mw), UNLIMITED), np.zeros(load_count))


class Regulation(NamedTuple):
    """Which units hold which voltages, and within what range."""

    regulating: BoolArray
    unit_q_min: FloatArray
    unit_q_max: FloatArray
    regulates: FloatArray
    q_min: FloatArray
    q_max: FloatArray
    target: IntArray
    leader: IntArray  # for each bus, the unit whose set point applies
    slope: FloatArray
    unit_stiffness: FloatArray  # its part of 1 / slope, where its bus has droop


def regulation(network: Network, droop: bool) -> Regulation:
    topology = network.topology
    units = network.grid.generators
    base_mva = network.grid.base_mva
    regulating = topology.gen_live & units.regulates
    regulating[topology.slack_unit] = True
    rows = np.flatnonzero(regulating)
    at = topology.gen_bus[rows]
    remote = topology.bus_of_bar[units.regulated_bus[rows]]
    reachable = (units.regulated_bus[rows] >= 0) & (topology.island[remote] == topology.island[at])
    target = np.arange(topology.bus_count)
    target[at] = np.where(reachable, remote, at)
    last_unit = np.zeros(topology.bus_count, dtype=np.intp)
    last_unit[topology.gen_bus] = np.arange(len(units))
    last_unit[target[at]] = rows  # as in MATPOWER, the last unit's set point wins

    regulates = topology.sum_by_bus(at, np.ones(len(at))).clip(max=1)
    shared = (topology.sum_by_bus(target, regulates)[target] > 1) | (target != np.arange(topology.bus_count))
    slope = shared * STIFF_SLOPE / topology.sum_by_bus(at, units.regulation_share[rows]).clip(min=1e-3)
    stiffness = regulating * np.maximum(units.base_mw, 1.0) / base_mva / units.voltage_droop_pu.clip(min=1e-15)
    has_droop = droop & (regulates > 0) & (topology.sum_by_bus(topology.gen_bus, stiffness) < 1e9)
    slope = np.where(has_droop, 1 / topology.sum_by_bus(topology.gen_bus, stiffness).clip(min=1e-9), slope)
    q_min = regulating * units.q_min_mvar.clip(-1e6, 1e6) / base_mva
    q_max = regulating * units.q_max_mvar.clip(-1e6, 1e6) / base_mva
    q_range = topology.sum_by_bus(topology.gen_bus, q_min), topology.sum_by_bus(topology.gen_bus, q_max)
    return Regulation(
        regulating,
        q_min,
        q_max,
        regulates,
        *q_range,
        target,
        last_unit[target],
        slope,
        stiffness * has_droop[topology.gen_bus],
    )


def single_slack(network: Network) -> Response:
    gain_mw = np.zeros(len(network.grid.generators))
    gain_mw[network.topology.slack_unit] = network.grid.base_mva
    return Response.unlimited(gain_mw, len(network.grid.loads))


def load_shape(network: Network, load_v_pu: FloatArray) -> FloatArray:
    """For each load, the coefficients of 1, V and V² that scale its P, then those that scale its Q."""
    loads = network.grid.loads
    varies = ~np.isnan(load_v_pu)
    v_pu = np.where(varies, load_v_pu, 1.0)
    shape = []
    for current, impedance in (
        (loads.p_current_share, loads.p_impedance_share),
        (loads.q_current_share, loads.q_impedance_share),
    ):
        shape += [1 - varies * (current + impedance), varies * current / v_pu, varies * impedance / v_pu**2]
    return np.array(shape).T


def _voltage_dependent(network: Network) -> bool:
    return bool(load_shape(network, np.ones(len(network.grid.loads)))[:, [1, 2, 4, 5]].any())


def assemble(
    network: Network, point: OperatingPoint, response: Response | None, q_limits: bool, droop: bool
) -> tuple[Equations, CommonTerms]:
    """The equations of every energised island. With no `response`, each island's slack balances it."""
    topology = network.topology
    base_mva = network.grid.base_mva
    held = network.derived(regulation, droop)
    reference = np.zeros(topology.bus_count)
    reference[topology.gen_bus[topology.slack_unit]] = 1
    unlimited = UNLIMITED * (reference * (response is None) if q_limits else 1)
    response = response or network.derived(single_slack)

    load_p = point.load_p_mw * topology.load_live / base_mva
    load_q = point.load_q_mvar * topology.load_live / base_mva
    bus_p = topology.sum_by_bus(topology.load_bus, load_p)
    bus_q = topology.sum_by_bus(topology.load_bus, load_q)
    unit_scale = topology.gen_live / base_mva
    unit_q = point.gen_q_mvar * unit_scale
    q_set = topology.sum_by_bus(topology.gen_bus, unit_q * held.regulating)
    equations = Equations(
        g=network.g,
        b=network.b,
        live=topology.live.astype(float),
        reference=reference,
        load_p=bus_p,
        load_q=bus_q,
        relief=_ratio(topology.sum_by_bus(topology.load_bus, load_p * response.load_relief), bus_p),
        q_fixed=topology.sum_by_bus(topology.gen_bus, unit_q) - q_set,
        regulates=held.regulates,
        q_min=held.q_min - unlimited,
        q_max=held.q_max + unlimited,
        q_set=q_set * droop,
        slope=held.slope,
        unit_p=point.gen_p_mw * unit_scale,
        unit_gain=response.gain_mw * unit_scale,
        unit_min=response.low_mw * unit_scale,
        unit_max=response.high_mw * unit_scale,
    )
    shape = np.zeros((topology.bus_count, 6))
    shape[:, ::3] = 1
    if network.derived(_voltage_dependent):
        weight = np.column_stack([_ratio(load_p, bus_p[topology.load_bus]), _ratio(load_q, bus_q[topology.load_bus])])
        shape[:] = 0
        np.add.at(shape, topology.load_bus, load_shape(network, point.load_v_pu) * weight.repeat(3, axis=1))
    v_set = point.gen_v_set_pu[held.leader] if len(point.gen_v_set_pu) else np.ones(topology.bus_count)
    return equations, CommonTerms(topology.gen_bus, held.target, v_set, shape)


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole != 0)
