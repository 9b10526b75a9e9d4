"""Branch and bus admittances."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from cases.model import ComplexArray, Grid
from ems.network.operating_point import OperatingPoint
from ems.network.topology import Topology

Derived = TypeVar("Derived")


class Network:
    """A topology with its admittances, in per unit.

    With series admittance y, charging b and complex ratio t at the from end:

        | I_f |   | (y + jb/2) / |t|²   -y / conj(t) | | V_f |
        | I_t | = | -y / t               y + jb/2    | | V_t |
    """

    def __init__(self, topology: Topology, point: OperatingPoint) -> None:
        self.topology = topology
        self.grid = topology.grid
        self.settings = [values.copy() for values in _settings(point)]
        self.settings_key = _key(point)
        self._derived: dict[Hashable, Any] = {}
        branches = self.grid.branches
        shunts = self.grid.shunts
        self.x_pu = point.x_pu.copy()
        self.ratio = point.ratio.copy()
        y = ~branches.is_tie / (branches.r_pu + 1j * point.x_pu)  # a tie's two ends are one bus
        t = point.ratio * np.exp(1j * np.radians(point.shift_deg))
        y_end = y + 0.5j * branches.b_pu
        y_ff = y_end / point.ratio**2 + branches.g_from_pu + 1j * branches.b_from_pu
        y_tt = y_end + branches.g_to_pu + 1j * branches.b_to_pu
        self.y_branch: ComplexArray = np.column_stack([y_ff, -y / t.conj(), -y / t, y_tt]) * topology.branch_on[:, None]
        shunt_mva = (shunts.g_mw + 1j * point.shunt_b_mvar) * topology.shunt_on
        self.y_shunt: ComplexArray = np.asarray(shunt_mva / self.grid.base_mva, dtype=complex)

        pattern = topology.sparsity
        entries = np.zeros(len(pattern.column), dtype=complex)
        np.add.at(entries, pattern.branch_slots, self.y_branch)
        np.add.at(entries, pattern.diagonal[topology.shunt_bus], self.y_shunt)
        self.y: ComplexArray = entries
        self.g = entries.real.copy()
        self.b = entries.imag.copy()
        # No mismatch can be resolved below this, which matters where a branch has almost no impedance.
        self.rounding_pu = 4e-15 * float(np.abs(entries).max())

    @classmethod
    def of(cls, grid: Grid, point: OperatingPoint, previous: "Network | None" = None) -> "Network":
        """The network at an operating point, keeping whatever of `previous` still holds."""
        if (
            previous is None
            or previous.grid is not grid
            or previous.topology.closed.tobytes() != point.closed.tobytes()
        ):
            return cls(Topology(grid, point.closed), point)
        if previous.settings_key == _key(point):
            return previous
        return cls(previous.topology, point)

    @cached_property
    def ybus(self) -> csr_array:
        pattern = self.topology.sparsity
        count = self.topology.bus_count
        return csr_array((self.y, pattern.column, pattern.row_start), shape=(count, count))

    def derived(self, build: Callable[..., Derived], *options: Hashable) -> Derived:
        """`build(self, *options)`, computed once for as long as the network stays the same."""
        key = (build, *options)
        if key not in self._derived:
            self._derived[key] = build(self, *options)
        return self._derived[key]

    def derived_from_topology(self, build: Callable[..., Derived], *options: Hashable) -> Derived:
        """The same for what no admittance changes, which is kept for as long as the switches stay as they are."""
        key = (build, *options)
        if key not in self.topology.derived:
            self.topology.derived[key] = build(self, *options)
        return self.topology.derived[key]


def _settings(point: OperatingPoint) -> tuple[Any, ...]:
    return point.ratio, point.shift_deg, point.x_pu, point.shunt_b_mvar


def _key(point: OperatingPoint) -> tuple[bytes, ...]:
    return point.ratio.tobytes(), point.shift_deg.tobytes(), point.x_pu.tobytes(), point.shunt_b_mvar.tobytes()
