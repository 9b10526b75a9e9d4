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

from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.flow.reactive_shares import ranges_at
from ems.flow.voltage_control import regulation
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.sparsity import AtBus

UNLIMITED = 1e9  # finite, so that a mask can multiply it
LARGEST_LIMIT = UNLIMITED / 10  # a bus with a wider reactive range cannot be at the end of it

_POWERS = np.arange(3.0)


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
    shares, stated_pu = network.derived_from_topology(_load_shares)
    is_constant = np.isnan(load_v_pu)
    v_pu = np.where(is_constant, 1.0, load_v_pu)
    nominal_pu = np.where(np.isnan(stated_pu), v_pu, stated_pu)
    shape = shares / nominal_pu[:, None, None] ** _POWERS  # by load, P or Q, and power of V
    drawn = np.add.reduce(shape * v_pu[:, None, None] ** _POWERS, axis=2, keepdims=True)
    shape /= np.where(drawn == 0, 1.0, drawn)
    shape[is_constant] = 1.0, 0.0, 0.0
    return shape.reshape(-1, 6)


def _load_shares(network: Network) -> tuple[FloatArray, FloatArray]:
    loads = network.grid.loads
    current = np.column_stack([loads.p_current_share, loads.q_current_share])
    impedance = np.column_stack([loads.p_impedance_share, loads.q_impedance_share])
    return np.stack([1 - current - impedance, current, impedance], axis=2), loads.v_nominal_pu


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
    base_mva = network.grid.base_mva
    held = network.derived_from_topology(regulation, droop)
    ranges = ranges_at(network, point.gen_p_mw if output_mw is None else output_mw)
    b_min, b_max = network.derived_from_topology(_svcs)
    reference = np.zeros(topology.bus_count)
    reference[topology.gen_bus[topology.slack_unit]] = 1
    unlimited = UNLIMITED * (reference * (response is None) if q_limits else 1)
    response = response or network.derived_from_topology(single_slack)

    load_scale = topology.load_live / base_mva
    unit_scale = topology.gen_live / base_mva
    unit_q = point.gen_q_mvar * unit_scale
    q_set = topology.sum_by_bus(topology.gen_bus, unit_q * held.regulating)
    equations = Equations(
        g=network.g,
        b=network.b,
        live=topology.live.astype(float),
        reference=reference,
        q_fixed=topology.sum_by_bus(topology.gen_bus, unit_q) - q_set,
        regulates=held.regulates,
        q_min=ranges.bus_low / base_mva - unlimited,
        q_max=ranges.bus_high / base_mva + unlimited,
        b_min=b_min,
        b_max=b_max,
        q_set=q_set * (droop or keeps_shares),
        slope=held.slope,
        unit_p=point.gen_p_mw * unit_scale,
        unit_gain=response.gain_mw * unit_scale,
        unit_min=response.low_mw * unit_scale,
        unit_max=response.high_mw * unit_scale,
        demand_p=point.load_p_mw * load_scale,
        demand_q=point.load_q_mvar * load_scale,
        demand_relief=response.load_relief * 1.0,
    )
    v_set = point.gen_v_set_pu[held.leader] if len(point.gen_v_set_pu) else np.ones(topology.bus_count)
    shape = shape_at(network, point)
    return equations, CommonTerms(
        topology.gen_bus, held.target, v_set, held.strictness, topology.load_bus, shape, topology.at_bus
    )


def _svcs(network: Network) -> tuple[FloatArray, FloatArray]:
    """By bus: the least and greatest susceptance of its regulating SVCs."""
    grid = network.grid
    ranges = ranges_at(network, grid.generators.p_mw)
    is_svc = grid.generators.is_svc & ranges.regulating
    per_unit = is_svc / grid.base_mva
    return ranges.by_bus(ranges.low * per_unit), ranges.by_bus(ranges.high * per_unit)
