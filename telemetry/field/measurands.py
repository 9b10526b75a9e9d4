"""What relays and transducers sense at every step. A `Flow` has the same values, and takes ten times as long."""

from math import cos, inf, sin, sqrt
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, ComplexArray
from ems.flow.equations import State
from ems.flow.result import Flow
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import inlined, kernel
from ems.network.admittance import Network
from ems.network.topology import Topology


class Measurands:
    """Whatever is dead or unsolved reads zero, and has no part in the lowest and highest voltages."""

    def __init__(self, flow: Flow) -> None:
        grid = flow.network.grid
        self.bar_vm_pu = np.zeros(len(grid.buses))
        self.p_from_mw = np.zeros(len(grid.branches))
        self.p_to_mw = np.zeros(len(grid.branches))
        self.loading_mva = np.zeros(len(grid.branches))
        self.follow(flow)

    def follow(self, flow: Flow) -> None:
        network = flow.network
        topology = network.topology
        branches = network.derived(_branches)
        solved = topology.live if flow.is_all_solved else flow.solved
        extremes_pu = self._sense(topology, branches, flow.state, solved, np.empty(topology.bus_count, dtype=complex))
        self.lowest_bus_pu, self.highest_bus_pu, self.lowest_bar_pu, self.highest_bar_pu = extremes_pu
        if branches.has_ties:  # their flows are found inside the bus
            self.p_from_mw[:], self.p_to_mw[:] = flow.s_by_end_mva.real
            self.loading_mva[:] = flow.loading_mva

    @kernel
    def _sense(
        self, topology: Topology, branches: "_Branches", state: State, solved: BoolArray, v: ComplexArray
    ) -> tuple[float, float, float, float]:
        lowest_bus_pu = inf
        highest_bus_pu = 0.0
        for bus in range(len(v)):
            v[bus] = 0.0
            if solved[bus]:
                v[bus] = complex(state.vm[bus] * cos(state.va[bus]), state.vm[bus] * sin(state.va[bus]))
                lowest_bus_pu = minimum(lowest_bus_pu, state.vm[bus])
                highest_bus_pu = maximum(highest_bus_pu, state.vm[bus])
        lowest_bar_pu = inf
        highest_bar_pu = 0.0
        for bar in range(len(self.bar_vm_pu)):
            bus = topology.bus_of_bar[bar]
            self.bar_vm_pu[bar] = 0.0
            if solved[bus]:
                self.bar_vm_pu[bar] = state.vm[bus]
                lowest_bar_pu = minimum(lowest_bar_pu, state.vm[bus])
                highest_bar_pu = maximum(highest_bar_pu, state.vm[bus])
        y = branches.y_mva
        for row in range(len(y)):
            v_from = v[topology.from_bus[row]]
            v_to = v[topology.to_bus[row]]
            self.p_from_mw[row], at_from = _end(v_from, y[row, 0] * v_from + y[row, 1] * v_to, branches.is_line[row])
            self.p_to_mw[row], at_to = _end(v_to, y[row, 2] * v_from + y[row, 3] * v_to, branches.is_line[row])
            self.loading_mva[row] = sqrt(maximum(at_from, at_to))
        return lowest_bus_pu, highest_bus_pu, lowest_bar_pu, highest_bar_pu


class _Branches(NamedTuple):
    y_mva: ComplexArray  # the four admittances, times the base
    is_line: BoolArray
    has_ties: bool


def _branches(network: Network) -> _Branches:
    grid = network.grid
    return _Branches(
        network.y_branch * grid.base_mva, ~grid.branches.is_transformer, bool(network.topology.is_joining.any())
    )


@inlined
def _end(v: complex, current: complex, is_line: bool) -> tuple[float, float]:
    """P, and the square of what the branch is rated by: current for a line, and else MVA."""
    squared = current.real * current.real + current.imag * current.imag
    return v.real * current.real + v.imag * current.imag, squared * (
        1.0 if is_line else v.real * v.real + v.imag * v.imag
    )
