"""What every possible meter would read at a given state, and how that changes with the state.

A "site" is a place to measure power: each bus's injection, then each branch's from end, then its to end. All have the
form S = V_at conj(Σ y V). The quantities are the sites' P, then their Q, then the buses' voltages, in per unit.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cases.model import FloatArray, IntArray
from ems.network.admittance import Network


class MeterModel:
    def __init__(self, network: Network) -> None:
        topology, pattern = network.topology, network.topology.sparsity
        self.bus_count, self.branch_count = buses, branches = topology.bus_count, len(topology.from_bus)
        self.at: IntArray = np.concatenate([np.arange(buses), topology.from_bus, topology.to_bus])
        self.site_count = sites = len(self.at)
        self.quantity_count = 2 * sites + buses
        ends = np.column_stack([topology.from_bus, topology.to_bus]).ravel()
        start = np.concatenate([pattern.row_start, len(pattern.column) + 2 * np.arange(1, 2 * branches + 1)])
        column = np.concatenate([pattern.column, ends, ends])
        y = np.concatenate(
            [network.g + 1j * network.b, network.y_branch[:, :2].ravel(), network.y_branch[:, 2:].ravel()]
        )
        self.y = csr_array((y, column, start), shape=(sites, buses))
        self._site = np.repeat(np.arange(sites), np.diff(start))
        first_entry = len(pattern.column) + 2 * np.arange(branches)
        self._own = np.concatenate([pattern.diagonal, first_entry, first_entry + 2 * branches + 1])

        # The state is (θ, V) bus by bus.
        pairs = np.column_stack([2 * column, 2 * column + 1]).ravel()
        self._columns = np.concatenate([pairs, pairs, 2 * np.arange(buses) + 1])
        self._starts = np.concatenate(
            [2 * start[:-1], len(pairs) + 2 * start[:-1], 2 * len(pairs) + np.arange(buses + 1)]
        )

    def injection(self, bus: Any, reactive: bool) -> IntArray:
        return bus + reactive * self.site_count

    def flow(self, branch: Any, to_end: bool, reactive: bool) -> IntArray:
        return self.bus_count + to_end * self.branch_count + branch + reactive * self.site_count

    def voltage(self, bus: IntArray) -> IntArray:
        return 2 * self.site_count + bus

    def values(self, vm: FloatArray, va: FloatArray) -> FloatArray:
        v = vm * np.exp(1j * va)
        s = v[self.at] * (self.y @ v).conj()
        return np.concatenate([s.real, s.imag, vm])

    def jacobian(self, vm: FloatArray, va: FloatArray) -> csr_array:
        """Each term V_at conj(y V_j) of S gives dS/dθ_j = -j term and dS/dV_j = term / V_j; V_at adds S itself."""
        v, column = vm * np.exp(1j * va), self.y.indices
        term = v[self.at][self._site] * (self.y.data * v[column]).conj()
        s = v[self.at] * (self.y @ v).conj()
        derivative = np.column_stack([-1j * term, term])
        derivative[self._own] += np.column_stack([1j * s, s])
        derivative[:, 1] /= vm[column]
        data = np.concatenate([derivative.real.ravel(), derivative.imag.ravel(), np.ones(self.bus_count)])
        return csr_array((data, self._columns, self._starts), shape=(self.quantity_count, 2 * self.bus_count))
