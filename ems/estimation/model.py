"""What every possible meter would read at a given state, and how that changes with the state.

A "site" is a place to measure power: each bus's injection, then each branch's from end, then its to end. All have the
form S = V_at conj(Σ y V). The quantities are the sites' P, then their Q, then the buses' voltages, in per unit.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.network.admittance import Network


class MeterModel:
    def __init__(self, network: Network) -> None:
        topology = network.topology
        pattern = network.topology.sparsity
        buses = topology.bus_count
        branches = len(topology.from_bus)
        self.bus_count = buses
        self.branch_count = branches
        self.at: IntArray = np.concatenate([np.arange(buses), topology.from_bus, topology.to_bus])
        sites = len(self.at)
        self.site_count = sites
        self.quantity_count = 2 * sites + buses
        ends = np.column_stack([topology.from_bus, topology.to_bus]).ravel()
        start = np.concatenate([pattern.row_start, len(pattern.column) + 2 * np.arange(1, 2 * branches + 1)])
        column = np.concatenate([pattern.column, ends, ends])
        y = np.concatenate(
            [network.g + 1j * network.b, network.y_branch[:, :2].ravel(), network.y_branch[:, 2:].ravel()]
        )
        self.y = csr_array((y, column, start), shape=(sites, buses))
        self._site = np.repeat(np.arange(sites), np.diff(start))
        self._pattern = pattern
        self._bus = column.astype(np.intp)
        self._at_of_term = self.at[self._site]
        self._bus_of_quantity = np.concatenate([self.at, self.at, np.arange(buses)])
        first_entry = len(pattern.column) + 2 * np.arange(branches)
        self._own = np.concatenate([pattern.diagonal, first_entry, first_entry + 2 * branches + 1])

        # The Jacobian's pattern, by rows. The state is (θ, V) bus by bus.
        pairs = np.column_stack([2 * column, 2 * column + 1]).ravel()
        self.columns = np.concatenate([pairs, pairs, 2 * np.arange(buses) + 1])
        self.row_starts = np.concatenate(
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

    def jacobian(self, vm: FloatArray, va: FloatArray) -> FloatArray:
        """The entries at `row_starts` and `columns`.

        Each term V_at conj(y V_j) of S gives dS/dθ_j = -j term and dS/dV_j = term / V_j; V_at adds S itself.
        """
        v = vm * np.exp(1j * va)
        column = self._bus
        term = v[self._at_of_term] * (self.y.data * v[column]).conj()
        s = v[self.at] * (self.y @ v).conj()
        by_angle = term.copy()
        by_angle[self._own] -= s
        term[self._own] += s
        vm_of_term = vm[column]
        return self.entries(by_angle.imag, term.real / vm_of_term, -by_angle.real, term.imag / vm_of_term)

    def entries(self, dp_dva: Any, dp_dvm: Any, dq_dva: Any, dq_dvm: Any) -> FloatArray:
        """Derivatives that go with the entries of `y`, laid out as the Jacobian's."""
        entries = np.ones(len(self.columns))  # the voltages' rows come last
        of_p, of_q = entries[: -self.bus_count].reshape(2, -1, 2)
        of_p[:, 0] = dp_dva
        of_p[:, 1] = dp_dvm
        of_q[:, 0] = dq_dva
        of_q[:, 1] = dq_dvm
        return entries

    def lossless_terms(self, susceptance: FloatArray) -> FloatArray:
        """By entry of `y`: dP/dθ in a network of the same graph whose branches have only these susceptances."""
        pattern = self._pattern
        terms = np.outer(susceptance, [1.0, -1.0, -1.0, 1.0])
        of_buses = sum_by(pattern.branch_slots.ravel(), terms.ravel(), len(pattern.column))
        return np.concatenate([of_buses, terms[:, :2].ravel(), terms[:, 2:].ravel()])

    def bus_of(self, quantity: IntArray) -> IntArray:
        """Where each quantity is metered."""
        return self._bus_of_quantity[quantity]

    def largest_by_bus(self, quantity: IntArray, size: FloatArray) -> FloatArray:
        """For each bus, the largest size among the quantities that depend on its voltage."""
        by_quantity = np.zeros(self.quantity_count)
        np.maximum.at(by_quantity, quantity, size)
        of_p, of_q, largest = np.split(by_quantity, [self.site_count, 2 * self.site_count])
        np.maximum.at(largest, self._bus, np.maximum(of_p, of_q)[self._site])
        return largest

    def largest_by_quantity(self, size: FloatArray | BoolArray) -> Any:
        """For each quantity, the largest size among the buses on whose voltages it depends."""
        of_sites = np.maximum.reduceat(size[self._bus], self.y.indptr[:-1])
        return np.concatenate([of_sites, of_sites, size])
