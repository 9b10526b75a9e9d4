"""The flows through switches and ties, which the solvers do not see because they join nodes into one bus.

They follow from what each terminal takes, by Kirchhoff's current law. Around a closed loop, such as a ring, the flow
divides as if every breaker had the same small impedance.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from cases.model import BoolArray, ComplexArray
from ems.network.topology import Topology

# Relative admittances. Where a loop runs through ties, they alone decide how its flow divides.
TIE = 1e-4
BREAKER = 1.0
DISCONNECTOR = 1e2


class Recovered(NamedTuple):
    switch_mva: ComplexArray  # from `node_a` to `node_b`
    tie_mva: ComplexArray  # by branch, from its from end to its to end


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
        edges = np.arange(len(a))
        entries = np.repeat([1.0, -1.0], len(a)), (np.tile(edges, 2), np.concatenate([a, b]))
        incidence = csc_array(entries, shape=(len(a), len(self.nodes)))
        of_switches = np.where(switches.is_breaker[self.switches], BREAKER, DISCONNECTOR)
        self.flow_per_drop = diags_array(np.append(of_switches, np.full(len(self.ties), TIE))) @ incidence
        # One node of each bus is tied down, and takes whatever its terminals' flows fail to add up to.
        is_datum = np.zeros(len(self.nodes))
        is_datum[np.unique(topology.bus_of_node[self.nodes], return_index=True)[1]] = 1
        laplacian = incidence.T @ self.flow_per_drop + diags_array(is_datum)
        self.factors = splu(csc_array(laplacian)) if len(self.nodes) else None

    def recover(self, taken_mva: ComplexArray) -> Recovered:
        """`taken_mva` is what each terminal takes from its node, leaving out what passes through a tie."""
        found = Recovered(np.zeros(len(self.gear.switches), dtype=complex), np.zeros(self.branch_count, dtype=complex))
        if self.factors is None:
            return found
        given_mva = np.zeros(self.gear.node_count, dtype=complex)
        np.subtract.at(given_mva, self.gear.node_of_terminal, taken_mva)
        given = np.column_stack([given_mva.real[self.nodes], given_mva.imag[self.nodes]])
        flow_mva = self.flow_per_drop @ self.factors.solve(given) @ np.array([1, 1j])
        found.switch_mva[self.switches] = flow_mva[: len(self.switches)]
        found.tie_mva[self.ties] = flow_mva[len(self.switches) :]
        return found
