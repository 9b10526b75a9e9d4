"""The flows through switches and ties, which the solvers do not see because they join nodes into one bus.

They follow from what each terminal takes, by Kirchhoff's current law. Around a closed loop, such as a ring, the flow
divides as if every breaker had the same small impedance.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from cases.model import BoolArray, ComplexArray, FloatArray, IntArray
from cases.switchgear.merging import components
from ems.network.topology import Topology

# Relative admittances. Where a loop runs through ties, they alone decide how its flow divides.
TIE = 1e-4
BREAKER = 1.0
DISCONNECTOR = 1e2


class Recovered(NamedTuple):
    switch_mva: ComplexArray  # from `node_a` to `node_b`
    tie_mva: ComplexArray  # by branch, from its from end to its to end


class Potentials:
    """Nodal equations for edges from `a` to `b`. Each connected part's first node is its zero, and takes any excess."""

    def __init__(self, a: IntArray, b: IntArray, admittance: FloatArray, count: int) -> None:
        entries = np.repeat([1.0, -1.0], len(a)), (np.tile(np.arange(len(a)), 2), np.concatenate([a, b]))
        self.incidence = csc_array(entries, shape=(len(a), count))
        is_datum = np.zeros(count)
        is_datum[np.unique(components(count, a, b), return_index=True)[1]] = 1
        laplacian = self.incidence.T @ diags_array(admittance) @ self.incidence + diags_array(is_datum)
        self.factors = splu(csc_array(laplacian)) if count else None

    def solve(self, given: ComplexArray) -> ComplexArray:
        if self.factors is None:
            return given
        return self.factors.solve(np.column_stack([given.real, given.imag])) @ np.array([1, 1j])


class SwitchFlows:
    """For some of a topology's buses. The switches of the others get zeros."""

    def __init__(self, topology: Topology, buses: BoolArray) -> None:
        gear = topology.grid.switchgear
        switches = gear.switches
        self.gear = gear
        is_wanted = np.append(buses, False)[topology.bus_of_node]
        self.switches = np.flatnonzero(topology.closed & ~switches.is_earth & is_wanted[switches.node_a])
        start, end, *_ = gear.by_side(gear.node_of_terminal)
        self.ties = np.flatnonzero(topology.is_joining & is_wanted[start])
        self.branch_count = len(start)
        self.nodes = np.flatnonzero(is_wanted)
        a = np.searchsorted(self.nodes, np.concatenate([switches.node_a[self.switches], start[self.ties]]))
        b = np.searchsorted(self.nodes, np.concatenate([switches.node_b[self.switches], end[self.ties]]))
        admittance = np.where(switches.is_breaker[self.switches], BREAKER, DISCONNECTOR)
        self.admittance = np.append(admittance, np.full(len(self.ties), TIE))
        self.potentials = Potentials(a, b, self.admittance, len(self.nodes))

    def recover(self, taken_mva: ComplexArray) -> Recovered:
        """`taken_mva` is what each terminal takes from its node, leaving out what passes through a tie."""
        found = Recovered(np.zeros(len(self.gear.switches), dtype=complex), np.zeros(self.branch_count, dtype=complex))
        if not len(self.nodes):
            return found
        given_mva = np.zeros(self.gear.node_count, dtype=complex)
        np.subtract.at(given_mva, self.gear.node_of_terminal, taken_mva)
        flow_mva = self.admittance * (self.potentials.incidence @ self.potentials.solve(given_mva[self.nodes]))
        found.switch_mva[self.switches] = flow_mva[: len(self.switches)]
        found.tie_mva[self.ties] = flow_mva[len(self.switches) :]
        return found
