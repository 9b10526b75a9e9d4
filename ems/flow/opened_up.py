"""A solved state with its ties, and chosen breakers, as branches of almost no impedance.

The power flow solves joined buses as one. A linear model or an outage needs them apart again: to follow the flow
between them, or to open it. The state is the same, and so is every table's order; the breakers' branches come last.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.model import BoolArray, Branches, ComplexArray, FloatArray, Grid, IntArray
from cases.model.equipment import JUMPER_PU_PER_MVA
from ems.flow.equations import State, regulation
from ems.flow.result import Flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.switch_flows import Potentials
from ems.network.topology import Topology


@dataclass(frozen=True, eq=False, kw_only=True)
class _OpenedFlow(Flow):
    """Its voltages differ from the whole's by the drops across its jumpers. Its flows are the whole's own."""

    whole: Flow
    whole_bus: IntArray  # by bus: the one that it is a part of
    breaker_mva: ComplexArray

    @cached_property
    def s_by_end_mva(self) -> ComplexArray:
        return np.hstack([self.whole.s_by_end_mva, np.array([self.breaker_mva, -self.breaker_mva])])

    @cached_property
    def gen_q_mvar(self) -> FloatArray:
        return self.whole.gen_q_mvar

    @cached_property
    def s_bus_mva(self) -> ComplexArray:
        topology = self.network.topology
        given_mva = np.zeros(topology.bus_count, dtype=complex)
        np.add.at(given_mva, topology.gen_bus, self.gen_p_mw + 1j * self.gen_q_mvar)
        np.subtract.at(given_mva, topology.load_bus, self.s_load_mva)
        return given_mva


def opened_up(flow: Flow, breakers: tuple[int, ...] = ()) -> Flow:
    """The flow itself, if it has no ties and no breakers are asked for."""
    if not breakers and not np.count_nonzero(flow.network.grid.branches.is_tie):
        return flow
    network, was = flow.network.derived(_opened_network, breakers)
    point = _with_jumpers(flow.point, network.grid)
    leader = flow.network.derived_from_topology(regulation, False).leader
    point = point.changed(gen_v_set_pu=point.gen_v_set_pu[leader[flow.network.topology.gen_bus]])
    limit_status = flow.state.limit_status[was] * network.derived_from_topology(regulation, False).regulates
    breaker_mva = _breaker_mva(flow, np.array(breakers, dtype=np.intp))
    drop_pu = _drops_pu(flow, network.topology, was, breaker_mva)
    state = State(flow.state.vm[was] * (1 - drop_pu.real), flow.state.va[was] - drop_pu.imag, limit_status)
    solution = (flow.response, flow.island_status, state, flow.slack_lambda)
    return _OpenedFlow(network, point, *solution, whole=flow, whole_bus=was, breaker_mva=breaker_mva)


def whole_buses(flow: Flow) -> IntArray:
    """By bus: its number before the flow was opened up."""
    return flow.whole_bus if isinstance(flow, _OpenedFlow) else np.arange(flow.network.topology.bus_count)


def _breaker_mva(flow: Flow, breakers: IntArray) -> ComplexArray:
    if not len(breakers):
        return np.zeros(0, dtype=complex)
    topology = flow.network.topology
    buses = topology.bus_of_node[topology.grid.switchgear.switches.node_a[breakers]]
    return flow.switch_mva(np.isin(np.arange(topology.bus_count), buses))[breakers]


def _drops_pu(flow: Flow, opened: Topology, was: IntArray, breaker_mva: ComplexArray) -> ComplexArray:
    """By bus: (V_whole - V) / V. Across a jumper that is j x conj(S) / V²."""
    is_jumper = np.append(flow.network.topology.is_joining, np.ones(len(breaker_mva), dtype=bool))
    rows = np.flatnonzero(is_jumper)
    if _drops_pu not in opened.derived:
        opened.derived[_drops_pu] = Potentials(opened.from_bus[rows], opened.to_bus[rows], np.ones(len(rows)), len(was))
    s_mva = np.append(flow.s_from_mva, breaker_mva)[rows]
    across_pu = 1j * JUMPER_PU_PER_MVA * s_mva.conj() / flow.state.vm[was[opened.from_bus[rows]]].clip(min=0.1) ** 2
    potentials: Potentials = opened.derived[_drops_pu]
    return -potentials.solve(potentials.incidence.T @ across_pu)


def _opened_network(whole: Network, breakers: tuple[int, ...]) -> tuple[Network, IntArray]:
    """Also, for each of its buses, the bus that it is a part of."""
    known = whole.topology.derived
    if (_opened_topology, breakers) not in known:
        known[_opened_topology, breakers] = _opened_topology(whole, np.array(breakers, dtype=np.intp))
    topology, was = known[_opened_topology, breakers]
    ratio, shift, x_pu, shunt_b_mvar = whole.settings
    point = OperatingPoint.of(whole.grid).changed(ratio=ratio, shift_deg=shift, x_pu=x_pu, shunt_b_mvar=shunt_b_mvar)
    return Network(topology, _with_jumpers(point, topology.grid)), was


def _opened_topology(network: Network, breakers: IntArray) -> tuple[Topology, IntArray]:
    whole = network.topology
    grid = _opened_grid(whole.grid, breakers)
    topology = Topology(grid, whole.closed)
    was = whole.bus_of_bar[topology.bar_of_bus]
    bus_of_node = topology.bus_of_node[: len(whole.bus_of_node)]
    is_known = (bus_of_node >= 0) & (whole.bus_of_node >= 0)
    was[bus_of_node[is_known]] = whole.bus_of_node[is_known]
    on = np.flatnonzero(whole.branch_on)
    was[topology.from_bus[on]] = whole.from_bus[on]
    was[topology.to_bus[on]] = whole.to_bus[on]

    units = replace(grid.generators, regulated_bus=_common_targets(network, topology))
    topology.grid = grid.changed(generators=units)
    topology.number_islands(whole.island[was], whole.slack_unit)
    return topology, was


def _opened_grid(grid: Grid, breakers: IntArray) -> Grid:
    """Each breaker stays closed, and its jumper goes in series with it, as for a tie that is one switch."""
    gear = grid.switchgear
    switches = gear.switches
    bus = switches.bus[breakers]
    x_pu = np.full(len(breakers), JUMPER_PU_PER_MVA * grid.base_mva)
    jumpers = Branches(id=switches.id[breakers], from_bus=bus, to_bus=bus, x_pu=x_pu)
    branches = grid.branches.untied(np.arange(len(grid.branches))).joined(jumpers)
    new_nodes = gear.node_count + np.arange(len(breakers))
    node_b = switches.node_b.copy()
    node_b[breakers] = new_nodes
    start, end, *devices = gear.by_side(gear.node_of_terminal)
    opened = replace(
        gear,
        switches=replace(switches, node_b=node_b) if len(breakers) else switches,
        node_count=gear.node_count + len(breakers),
        from_switch=np.append(gear.from_switch, breakers),
        to_switch=np.append(gear.to_switch, breakers),
        terminal_nodes=np.concatenate([start, new_nodes, end, switches.node_b[breakers], *devices]),
    )
    return grid.changed(branches=branches, switchgear=opened)


def _common_targets(network: Network, opened: Topology) -> IntArray:
    """Units that held one bus from afar go on holding one part of it: a part that has a unit of its own, if any has."""
    whole = network.topology
    held = network.derived_from_topology(regulation, False)
    target = held.target[whole.gen_bus]
    is_local: BoolArray = target == whole.gen_bus
    has_unit = np.isin(opened.bus_of_bar, opened.gen_bus[is_local & held.regulating])
    best_last = np.lexsort((-np.arange(len(has_unit)), has_unit))
    bar_of_bus = whole.bar_of_bus.copy()
    bar_of_bus[whole.bus_of_bar[best_last]] = best_last
    return np.where(is_local, -1, bar_of_bus[target])


def _with_jumpers(point: OperatingPoint, grid: Grid) -> OperatingPoint:
    names = ("ratio", "shift_deg", "x_pu")
    count = len(point.ratio)
    return point.changed(
        **{name: np.append(getattr(point, name), getattr(grid.branches, name)[count:]) for name in names}
    )
