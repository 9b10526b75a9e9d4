"""What every possible meter would read at a given state, and how that changes with the state.

A "site" is a place to measure power: each bus's injection, then each branch's from end, then its to end. All have the
form S = V_at conj(Σ y V). The quantities are the sites' P, then their Q, then the buses' voltages, in per unit.
"""

from math import cos, sin
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cases.model import BoolArray, ComplexArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.estimation.kernels.gain import Jacobian, put
from ems.kernels.marks import helper, inlined, kernel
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
        # A term is one y V of a site's sum.
        ends = np.column_stack([topology.from_bus, topology.to_bus]).ravel()
        self.start = np.concatenate([pattern.row_start, len(pattern.column) + 2 * np.arange(1, 2 * branches + 1)])
        self.site = np.arange(sites).repeat(np.diff(self.start))
        self.bus = np.concatenate([pattern.column, ends, ends]).astype(np.intp)
        self.y = np.concatenate([network.y, network.y_branch[:, :2].ravel(), network.y_branch[:, 2:].ravel()])
        first_term = len(pattern.column) + 2 * np.arange(branches)
        self.own_term = np.concatenate([pattern.diagonal, first_term, first_term + 2 * branches + 1])
        self._pattern = pattern
        self._bus_of_quantity = np.concatenate([self.at, self.at, np.arange(buses)])

    def injection(self, bus: Any, reactive: bool) -> IntArray:
        return bus + reactive * self.site_count

    def flow(self, branch: Any, to_end: bool, reactive: bool) -> IntArray:
        return self.bus_count + to_end * self.branch_count + branch + reactive * self.site_count

    def voltage(self, bus: IntArray) -> IntArray:
        return 2 * self.site_count + bus

    def values(self, vm: FloatArray, va: FloatArray) -> FloatArray:
        values = np.empty(self.quantity_count)
        self._fill_values(vm, va, np.empty(len(vm), dtype=complex), values)
        return values

    @kernel
    def _fill_values(self, vm: FloatArray, va: FloatArray, v: ComplexArray, values: FloatArray) -> None:
        _fill_phasors(vm, va, v)
        for site in range(len(self.at)):
            current = 0j
            for term in range(self.start[site], self.start[site + 1]):
                current += self.y[term] * v[self.bus[term]]
            s = v[self.at[site]] * complex(current.real, -current.imag)
            values[site] = s.real
            values[len(self.at) + site] = s.imag
        for bus in range(len(vm)):
            values[2 * len(self.at) + bus] = vm[bus]

    def jacobian(self, vm: FloatArray, va: FloatArray, is_free: BoolArray) -> Jacobian:
        """The state is (θ, V), bus by bus. One that is not free has no effect."""
        h = Jacobian(np.empty((len(self.y), 4)), np.empty(len(vm)))
        self._fill_jacobian(vm, va, is_free, np.empty(len(vm), dtype=complex), h)
        return h

    @kernel
    def _fill_jacobian(self, vm: FloatArray, va: FloatArray, is_free: BoolArray, v: ComplexArray, h: Jacobian) -> None:
        """Each term V_at conj(y V_j) of S gives dS/dθ_j = -j term and dS/dV_j = term / V_j; V_at adds S itself."""
        _fill_phasors(vm, va, v)
        for bus in range(len(vm)):
            h.of_voltage[bus] = is_free[2 * bus + 1]
        for site in range(len(self.at)):
            s = 0j
            own = 0j
            for term in range(self.start[site], self.start[site + 1]):
                current = self.y[term] * v[self.bus[term]]
                part = v[self.at[site]] * complex(current.real, -current.imag)
                _put_derivatives(h, term, self.bus[term], part, part, vm, is_free)
                s += part
                own = part if term == self.own_term[site] else own
            _put_derivatives(h, self.own_term[site], self.at[site], own - s, own + s, vm, is_free)

    def matrix(self, h: Jacobian) -> csr_array:
        """By quantity and state."""
        buses = np.arange(self.bus_count)
        rows = self.site[:, None] + self.site_count * np.array([0, 0, 1, 1])
        columns = 2 * self.bus[:, None] + np.array([0, 1, 0, 1])
        places = np.append(rows, self.voltage(buses)), np.append(columns, 2 * buses + 1)
        return csr_array((np.append(h.blocks, h.of_voltage), places), shape=(self.quantity_count, 2 * self.bus_count))

    def lossless_terms(self, susceptance: FloatArray) -> FloatArray:
        """By term: dP/dθ in a network of the same graph whose branches have only these susceptances."""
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
        np.maximum.at(largest, self.bus, np.maximum(of_p, of_q)[self.site])
        return largest

    def largest_by_quantity(self, size: FloatArray | BoolArray) -> Any:
        """For each quantity, the largest size among the buses on whose voltages it depends."""
        of_sites = np.maximum.reduceat(size[self.bus], self.start[:-1])
        return np.concatenate([of_sites, of_sites, size])


@helper
def _fill_phasors(vm: FloatArray, va: FloatArray, v: ComplexArray) -> None:
    for bus in range(len(vm)):
        v[bus] = complex(vm[bus] * cos(va[bus]), vm[bus] * sin(va[bus]))


@inlined
def _put_derivatives(
    h: Jacobian, term: int, bus: int, turning: complex, growing: complex, vm: FloatArray, is_free: BoolArray
) -> None:
    """dS/dθ = -j · turning          dS/dV = growing / V"""
    per_rad = 1.0 if is_free[2 * bus] else 0.0
    per_pu = 1 / vm[bus] if is_free[2 * bus + 1] else 0.0
    put(h.blocks, term, (turning.imag * per_rad, growing.real * per_pu, -turning.real * per_rad, growing.imag * per_pu))
