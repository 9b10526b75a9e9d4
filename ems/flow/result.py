"""A solved power flow. Whatever is derived from the voltages is computed when first asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.model import BoolArray, ComplexArray, FloatArray, Interface
from ems.flow.equations import Response, State, shape_at
from ems.flow.kernels.outputs import Outputs, Solution, fill_outputs
from ems.flow.reactive_shares import ranges_at
from ems.flow.status import CONVERGED, NO_SOURCE, broadly
from ems.kernels.marks import for_light_work
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.switch_flows import SwitchFlows


def _has_ties(network: Network) -> bool:
    return bool(network.topology.is_joining.any())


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
    def _outputs(self) -> Outputs:
        network = self.network
        topology = network.topology
        branches = network.grid.branches
        count = len(topology.from_bus)
        v, s_bus_mva = np.empty((2, topology.bus_count), dtype=complex)
        by_device = np.empty(len(topology.gen_bus)), np.empty(len(topology.load_bus), dtype=complex)
        outputs = Outputs(v, np.empty((2, count), dtype=complex), np.empty(count), s_bus_mva, *by_device)
        shape = shape_at(network, self.point)
        solution = Solution(self.state, self.solved, self.slack_lambda, shape, network.grid.base_mva)
        fill = for_light_work(fill_outputs, topology.bus_count)
        fill(network, self.point, self.response, branches.is_transformer, solution, outputs)
        return outputs

    @property
    def v(self) -> ComplexArray:
        return self._outputs.v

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
        if not self.network.derived_from_topology(_has_ties):
            return self._outputs.s_by_end_mva
        tie_mva = self.network.derived_from_topology(_tie_flows).recover(self._taken_mva).tie_mva
        return self._outputs.s_by_end_mva + np.array([tie_mva, -tie_mva])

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
        return np.concatenate([*self._outputs.s_by_end_mva, -given_mva, self.s_load_mva, self.s_shunt_mva])

    @property
    def s_bus_mva(self) -> ComplexArray:
        """Generation minus load at each bus; shunts belong to the network."""
        return self._outputs.s_bus_mva

    @property
    def losses_mw(self) -> float:
        return float((self.s_from_mva + self.s_to_mva).real.sum())

    def interface_mw(self, interface: Interface) -> float:
        metered_ends = zip(interface.signs, interface.branches, strict=True)
        return sum((self.s_by_end_mva.item(int(sign <= 0), branch).real for sign, branch in metered_ends), 0.0)

    @cached_property
    def rated_voltage_pu(self) -> FloatArray:
        """By end and branch, what divides its MVA: the voltage of a line, which is rated by current, and else 1."""
        topology = self.network.topology
        vm_pu = self.vm_pu[np.array([topology.from_bus, topology.to_bus])]
        return np.where(~self.network.grid.branches.is_transformer & (vm_pu > 0), vm_pu, 1.0)

    @cached_property
    def loading_mva(self) -> FloatArray:
        if self.s_by_end_mva is self._outputs.s_by_end_mva:
            return self._outputs.loading_mva
        at_from, at_to = np.abs(self.s_by_end_mva) / self.rated_voltage_pu
        return np.maximum(at_from, at_to)

    def loading_pct(self, rating: str = "a") -> FloatArray:
        """Loading at the worse end; NaN for an unrated branch."""
        return 100 * self.loading_mva / self.network.derived_from_topology(_ratings_mva, rating)

    @property
    def _is_running(self) -> BoolArray:
        topology = self.network.topology
        return topology.gen_live if self.is_all_solved else topology.gen_live & self.solved[topology.gen_bus]

    @cached_property
    def gen_p_mw(self) -> FloatArray:
        return self._outputs.gen_p_mw

    @cached_property
    def s_load_mva(self) -> ComplexArray:
        return self._outputs.s_load_mva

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
