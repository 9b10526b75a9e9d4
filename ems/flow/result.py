"""A solved power flow. Whatever is derived from the voltages is computed when first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, ComplexArray, FloatArray, IntArray, Interface
from ems.flow.equations import Response, State, shape_at
from ems.flow.reactive_shares import ranges_at
from ems.flow.status import CONVERGED, NO_SOURCE, broadly
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.switch_flows import SwitchFlows


class _BranchEnds(NamedTuple):
    """By end and branch, so that one operation serves both ends.  I = y_from · V_from + y_to · V_to"""

    bus: IntArray
    y_from: ComplexArray
    y_to: ComplexArray
    is_line: BoolArray
    has_ties: bool


def _branch_ends(network: Network) -> _BranchEnds:
    topology = network.topology
    return _BranchEnds(
        bus=np.array([topology.from_bus, topology.to_bus]),
        y_from=network.y_branch[:, 0::2].T.copy(),
        y_to=network.y_branch[:, 1::2].T.copy(),
        is_line=np.tile(~network.grid.branches.is_transformer, (2, 1)),
        has_ties=bool(topology.is_joining.any()),
    )


def _ratings_mva(network: Network, rating: str) -> FloatArray:
    rating_mva = network.grid.branches.rating_mva(rating)
    return np.where(rating_mva > 0, rating_mva, np.nan)


def _tie_flows(network: Network) -> SwitchFlows:
    topology = network.topology
    return SwitchFlows(topology, np.isin(np.arange(topology.bus_count), topology.from_bus[topology.is_joining]))


@dataclass(frozen=True, eq=False)
class Flow:
    """Voltages by electrical bus. Dead equipment reads zero; `solved` says where the numbers mean anything."""

    network: Network
    point: OperatingPoint
    response: Response
    island_status: tuple[str, ...]
    state: State
    slack_lambda: FloatArray  # λ of each island
    work: int = 0  # that solving it took

    @property
    def failure(self) -> str | None:
        """How the largest unsolved island failed."""
        return next((status for status in self.island_status if status != CONVERGED), None)

    @property
    def is_all_solved(self) -> bool:
        return 0 < len(self.island_status) == self.island_status.count(CONVERGED)

    @property
    def status(self) -> str:
        if self.is_all_solved:
            return CONVERGED
        return broadly(self.failure or CONVERGED) if self.island_status else NO_SOURCE

    @cached_property
    def solved(self) -> BoolArray:
        if self.is_all_solved:
            return self.network.topology.live
        converged = np.array([*(status == CONVERGED for status in self.island_status), False])
        return converged[self.network.topology.island]

    @cached_property
    def vm_pu(self) -> FloatArray:
        return np.where(self.solved, self.state.vm, 0.0)

    @cached_property
    def v(self) -> ComplexArray:
        return self.vm_pu * np.exp(1j * self.state.va)

    @cached_property
    def bar_vm_pu(self) -> FloatArray:
        return self.vm_pu[self.network.topology.bus_of_bar]

    @property
    def s_from_mva(self) -> ComplexArray:
        return self.s_by_end_mva[0]

    @property
    def s_to_mva(self) -> ComplexArray:
        return self.s_by_end_mva[1]

    @cached_property
    def s_by_end_mva(self) -> ComplexArray:
        """Into each branch: a row for the from ends, and one for the to ends."""
        if not self.network.derived(_branch_ends).has_ties:
            return self._own_mva + 0.0  # so that dead equipment never reads -0
        tie_mva = self.network.derived_from_topology(_tie_flows).recover(self._taken_mva).tie_mva
        return self._own_mva + np.array([tie_mva, -tie_mva])

    def switch_mva(self, buses: BoolArray) -> ComplexArray:
        """By switch, from its `node_a` to its `node_b`. Only the switches of these buses are worked out."""
        return SwitchFlows(self.network.topology, buses).recover(self._taken_mva).switch_mva

    @cached_property
    def s_shunt_mva(self) -> ComplexArray:
        """What each shunt takes."""
        network = self.network
        return self.vm_pu[network.topology.shunt_bus] ** 2 * network.y_shunt.conj() * network.grid.base_mva

    @property
    def _taken_mva(self) -> ComplexArray:
        """By terminal, but for what passes through ties."""
        given_mva = self.gen_p_mw + 1j * self.gen_q_mvar
        return np.concatenate([*self._own_mva, -given_mva, self.s_load_mva, self.s_shunt_mva])

    @cached_property
    def _own_mva(self) -> ComplexArray:
        """By end and branch, but for what passes through ties."""
        ends = self.network.derived(_branch_ends)
        v = self.v[ends.bus]
        return v * (ends.y_from * v[0] + ends.y_to * v[1]).conj() * self.network.grid.base_mva

    @cached_property
    def s_bus_mva(self) -> ComplexArray:
        """Generation minus load at each bus; shunts belong to the network."""
        network = self.network
        pattern = network.topology.sparsity
        current = np.add.reduceat(network.y * self.v[pattern.column], pattern.row_start[:-1])
        return self.v * current.conj() * network.grid.base_mva

    @property
    def losses_mw(self) -> float:
        return float((self.s_from_mva + self.s_to_mva).real.sum())

    def interface_mw(self, interface: Interface) -> float:
        rows = list(interface.branches)
        from_end = np.array(interface.signs) > 0
        return float(np.where(from_end, self.s_from_mva[rows], self.s_to_mva[rows]).real.sum())

    @cached_property
    def rated_voltage_pu(self) -> FloatArray:
        """By end and branch, what divides its MVA: the voltage of a line, which is rated by current, and else 1."""
        ends = self.network.derived(_branch_ends)
        vm_pu = self.vm_pu[ends.bus]
        return np.where(ends.is_line & (vm_pu > 0), vm_pu, 1.0)

    @cached_property
    def loading_mva(self) -> FloatArray:
        at_from, at_to = np.abs(self.s_by_end_mva) / self.rated_voltage_pu
        return np.maximum(at_from, at_to)

    def loading_pct(self, rating: str = "a") -> FloatArray:
        """Loading at the worse end; NaN for an unrated branch."""
        return 100 * self.loading_mva / self.network.derived_from_topology(_ratings_mva, rating)

    @cached_property
    def _bus_lambda(self) -> FloatArray:
        return self.network.topology.by_bus(self.slack_lambda, 0.0) * self.solved

    @property
    def _is_running(self) -> BoolArray:
        topology = self.network.topology
        return topology.gen_live if self.is_all_solved else topology.gen_live & self.solved[topology.gen_bus]

    @cached_property
    def gen_p_mw(self) -> FloatArray:
        topology = self.network.topology
        response = self.response
        wanted_mw = self.point.gen_p_mw + response.gain_mw * self._bus_lambda[topology.gen_bus]
        return np.minimum(np.maximum(wanted_mw, response.low_mw), response.high_mw) * self._is_running

    @cached_property
    def s_load_mva(self) -> ComplexArray:
        topology = self.network.topology
        point = self.point
        vm = self.vm_pu[topology.load_bus]
        shape = shape_at(self.network, point).T
        relief = 1 - self.response.load_relief * self._bus_lambda[topology.load_bus]
        p_mw = point.load_p_mw * relief * (shape[0] + vm * (shape[1] + vm * shape[2]))
        q_mvar = point.load_q_mvar * (shape[3] + vm * (shape[4] + vm * shape[5]))
        return (p_mw + 1j * q_mvar) * (topology.load_on & self.solved[topology.load_bus])

    @cached_property
    def gen_q_mvar(self) -> FloatArray:
        topology = self.network.topology
        units = self.network.grid.generators
        at = topology.gen_bus
        ranges = ranges_at(self.network, self.gen_p_mw)
        if np.count_nonzero(units.is_svc):
            ranges = ranges.scaled(np.where(units.is_svc, self.vm_pu[at] ** 2, 1.0))
        running = self._is_running
        fixed_mvar = self.point.gen_q_mvar * (running & ~ranges.regulating)
        load_mvar = topology.sum_by_bus(topology.load_bus, self.s_load_mva.imag)
        need_mvar = self.s_bus_mva.imag + load_mvar - topology.sum_by_bus(at, fixed_mvar)
        return fixed_mvar + running * ranges.shares(need_mvar)
