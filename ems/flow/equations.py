"""The power-flow equations, as the arrays that both Newton solvers read. Everything here is in per unit.

At each bus, with S = V conj(Y V) and sums over its own loads and units:

    P:  Re S + Σ demand_p · shape_p(V) · (1 - demand_relief · λ) = Σ clip(unit_p + unit_gain · λ, unit_min, unit_max)
    Q:  Q_reg = Im S + Σ demand_q · shape_q(V) - q_fixed
        a bus that holds a voltage:    slope · (Q_reg - q_set) + V[target] - v_set = 0
        a bus at a reactive limit:     Q_reg - (q_max + b_max · (V² - 1)) = 0,   or likewise with q_min and b_min
        any other bus:                 Q_reg = 0

One bus of each island keeps its angle, and one unknown λ per island takes its place. The gains say what λ means: the
slack unit's extra power, the fall in frequency, or the power that decelerates the machines.
"""

from math import isnan
from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray, Loads
from ems.flow.reactive_shares import ranges_at
from ems.flow.voltage_control import Regulation, regulation
from ems.kernels.marks import for_light_work, helper, kernel
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.sparsity import AtBus
from ems.network.topology import Topology

UNLIMITED = 1e9  # finite, so that a mask can multiply it
LARGEST_LIMIT = UNLIMITED / 10  # a bus with a wider reactive range cannot be at the end of it


class Equations(NamedTuple):
    """What differs between outages. The batched solver gives each array a second axis, one place per outage."""

    g: FloatArray
    b: FloatArray
    live: FloatArray  # 1 for the buses being solved
    reference: FloatArray  # 1 for the bus that keeps its angle
    q_fixed: FloatArray
    regulates: FloatArray
    q_min: FloatArray
    q_max: FloatArray
    b_min: FloatArray  # the part of q_min that is an SVC's, and so a susceptance
    b_max: FloatArray
    q_set: FloatArray
    slope: FloatArray
    unit_p: FloatArray
    unit_gain: FloatArray
    unit_min: FloatArray
    unit_max: FloatArray
    demand_p: FloatArray  # by load, since those of one bus may follow voltage and frequency in different ways
    demand_q: FloatArray
    demand_relief: FloatArray


class CommonTerms(NamedTuple):
    """What all outages have in common."""

    unit_bus: IntArray
    target: IntArray
    v_set: FloatArray
    strictness: FloatArray  # by bus: what multiplies its error of voltage before that is judged
    load_bus: IntArray
    load_shape: FloatArray  # by load: the coefficients of 1, V and V² for P, then for Q
    at_bus: AtBus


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


def single_slack(network: Network) -> Response:
    gain_mw = np.zeros(len(network.grid.generators))
    gain_mw[network.topology.slack_unit] = network.grid.base_mva
    return Response.unlimited(gain_mw, len(network.grid.loads))


def load_shape(network: Network, load_v_pu: FloatArray) -> FloatArray:
    """For each load, the coefficients of 1, V and V² that scale its P, then those that scale its Q.

    They add up to 1 at `load_v_pu`. A load's shares belong to its own nominal voltage, if it states one.
    """
    shape = np.empty((len(load_v_pu), 6))
    for_light_work(_fill_shapes, len(shape))(network.grid.loads, load_v_pu, shape)
    return shape


@kernel
def _fill_shapes(loads: Loads, load_v_pu: FloatArray, shape: FloatArray) -> None:
    for load in range(len(shape)):
        v_pu = load_v_pu[load]
        nominal_pu = v_pu if isnan(loads.v_nominal_pu[load]) else loads.v_nominal_pu[load]
        of_p = _shape(loads.p_current_share[load], loads.p_impedance_share[load], nominal_pu, v_pu)
        of_q = _shape(loads.q_current_share[load], loads.q_impedance_share[load], nominal_pu, v_pu)
        shape[load, 0], shape[load, 1], shape[load, 2] = of_p
        shape[load, 3], shape[load, 4], shape[load, 5] = of_q


@helper
def _shape(current_share: float, impedance_share: float, nominal_pu: float, v_pu: float) -> tuple[float, float, float]:
    if isnan(v_pu):
        return 1.0, 0.0, 0.0
    constant = 1 - current_share - impedance_share
    linear = current_share / nominal_pu
    square = impedance_share / (nominal_pu * nominal_pu)
    drawn = constant + v_pu * (linear + v_pu * square)
    scale = 1 / drawn if drawn else 1.0
    return constant * scale, linear * scale, square * scale


def shape_at(network: Network, point: OperatingPoint) -> FloatArray:
    """`load_shape` at an operating point. The last two are kept: in a scan, the estimate's and the outages'."""
    kept = network.derived_from_topology(_kept_shapes)
    key = point.load_v_pu.tobytes()
    shapes = kept[0]
    if key != shapes[0][0]:
        shapes = (shapes[1] if key == shapes[1][0] else (key, load_shape(network, point.load_v_pu))), shapes[0]
        kept[0] = shapes
    return shapes[0][1]


def _kept_shapes(network: Network) -> list[Any]:
    return [((None, None), (None, None))]


def reactive_range(eq: Equations, vm_pu: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By bus, at these voltages."""
    growth = vm_pu**2 - 1
    return eq.q_min + eq.b_min * growth, eq.q_max + eq.b_max * growth


def assemble(
    network: Network,
    point: OperatingPoint,
    response: Response | None,
    q_limits: bool,
    droop: bool,
    *,
    keeps_shares: bool = False,
    output_mw: FloatArray | None = None,
) -> tuple[Equations, CommonTerms]:
    """The equations of every energised island. With no `response`, each island's slack balances it.

    Buses that hold one voltage share all of the Mvar; with `droop` or `keeps_shares`, only the change from the point's.
    Capability curves are read at `output_mw`, or else at the point's outputs.
    """
    topology = network.topology
    held = network.derived_from_topology(regulation, droop)
    frees_slack = response is None
    if network.grid.capability_curves:
        q_min, q_max = _limits(network, q_limits, frees_slack, point.gen_p_mw if output_mw is None else output_mw)
    else:
        q_min, q_max = network.derived_from_topology(_limits, q_limits, frees_slack)
    q_fixed, q_set, v_set = np.empty((3, topology.bus_count))
    live, reference = network.derived_from_topology(_live_and_reference)
    b_min, b_max = network.derived_from_topology(_svcs)
    by_bus = live, reference, q_fixed, held.regulates, q_min, q_max, b_min, b_max, q_set, held.slope
    by_unit = np.empty((4, len(topology.gen_bus)))
    by_load = np.empty((3, len(topology.load_bus)))
    equations = Equations._make([network.g, network.b, *by_bus, *by_unit, *by_load])
    shape = shape_at(network, point)
    common = CommonTerms(
        topology.gen_bus, held.target, v_set, held.strictness, topology.load_bus, shape, topology.at_bus
    )
    response = response or network.derived_from_topology(single_slack)
    fill = for_light_work(fill_injections, topology.bus_count)
    fill(topology, held, point, response, droop or keeps_shares, network.grid.base_mva, equations, v_set)
    return equations, common


@kernel
def fill_injections(
    topology: Topology,
    held: Regulation,
    point: OperatingPoint,
    response: Response,
    has_q_set: bool,
    base_mva: float,
    eq: Equations,
    v_set: FloatArray,
) -> None:
    """All the terms that change while the network stays the same."""
    for bus in range(len(v_set)):
        eq.q_fixed[bus] = 0.0
        eq.q_set[bus] = 0.0
        v_set[bus] = point.gen_v_set_pu[held.leader[bus]] if len(point.gen_v_set_pu) else 1.0
    for unit in range(len(eq.unit_p)):
        scale = topology.gen_live[unit] / base_mva
        eq.unit_p[unit] = point.gen_p_mw[unit] * scale
        eq.unit_gain[unit] = response.gain_mw[unit] * scale
        eq.unit_min[unit] = response.low_mw[unit] * scale
        eq.unit_max[unit] = response.high_mw[unit] * scale
        if not held.regulating[unit]:
            eq.q_fixed[topology.gen_bus[unit]] += point.gen_q_mvar[unit] * scale
        elif has_q_set:
            eq.q_set[topology.gen_bus[unit]] += point.gen_q_mvar[unit] * scale
    for load in range(len(eq.demand_p)):
        scale = topology.load_live[load] / base_mva
        eq.demand_p[load] = point.load_p_mw[load] * scale
        eq.demand_q[load] = point.load_q_mvar[load] * scale
        eq.demand_relief[load] = response.load_relief[load]


def _live_and_reference(network: Network) -> tuple[FloatArray, FloatArray]:
    topology = network.topology
    reference = np.zeros(topology.bus_count)
    reference[topology.gen_bus[topology.slack_unit]] = 1
    return topology.live.astype(float), reference


def _limits(
    network: Network, q_limits: bool, frees_slack: bool, output_mw: FloatArray | None = None
) -> tuple[FloatArray, FloatArray]:
    """By bus: its reactive range."""
    grid = network.grid
    ranges = ranges_at(network, grid.generators.p_mw if output_mw is None else output_mw)
    _, reference = network.derived_from_topology(_live_and_reference)
    unlimited = UNLIMITED * (reference * frees_slack if q_limits else 1)
    return ranges.bus_low / grid.base_mva - unlimited, ranges.bus_high / grid.base_mva + unlimited


def _svcs(network: Network) -> tuple[FloatArray, FloatArray]:
    """By bus: the least and greatest susceptance of its regulating SVCs."""
    grid = network.grid
    ranges = ranges_at(network, grid.generators.p_mw)
    is_svc = grid.generators.is_svc & ranges.regulating
    per_unit = is_svc / grid.base_mva
    return ranges.by_bus(ranges.low * per_unit), ranges.by_bus(ranges.high * per_unit)
