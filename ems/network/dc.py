"""The DC approximation: P = B θ, with each branch's susceptance 1 / (x · ratio)."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU

from cases.model import FloatArray, IntArray
from ems.network.admittance import Network
from ems.network.matrices import NOWHERE, factorised, matrix_of, sparse_factors

SMALLEST_REACTANCE_PU = 1e-7
_SYMMETRIC: dict[str, Any] = {"relax": 1, "options": {"SymmetricMode": True}}


class DcModel:
    """B, factorised once, with each island's slack bus as its zero of angle."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        self.from_bus = topology.from_bus
        self.to_bus = topology.to_bus
        count = topology.bus_count
        # A purely resistive branch still carries power, so its resistance stands in.
        x_pu = np.where(network.x_pu == 0, network.grid.branches.r_pu, network.x_pu) * network.ratio
        self.susceptance = topology.branch_live / np.where(
            abs(x_pu) < SMALLEST_REACTANCE_PU, SMALLEST_REACTANCE_PU, x_pu
        )
        self.free = topology.live * 1.0
        self.free[topology.gen_bus[topology.slack_unit]] = 0
        buses = np.arange(count)
        start, end = (
            np.where(self.free[bus] * topology.branch_live, bus, NOWHERE) for bus in (self.from_bus, self.to_bus)
        )
        b = self.susceptance
        entries = (start, start, b), (end, end, b), (start, end, -b), (end, start, -b), (buses, buses, 1 - self.free)
        self.matrix = matrix_of((count, count), *entries)
        try:
            self.factors = factorised(self.matrix, **_SYMMETRIC)
        except RuntimeError:  # reactances that cancel exactly
            self.matrix = matrix_of((count, count), *entries, (buses, buses, np.full(count, 1e-9)))
            self.factors = factorised(self.matrix, **_SYMMETRIC)

    def sparse_factors(self) -> SuperLU:
        return self.factors if isinstance(self.factors, SuperLU) else sparse_factors(self.matrix, **_SYMMETRIC)

    @cached_property
    def incidence(self) -> csc_array:
        """By branch and bus: 1 at its from end, and -1 at its to end."""
        rows = np.arange(len(self.from_bus))
        signs = np.repeat([1.0, -1.0], len(rows))
        ends = np.concatenate([self.from_bus, self.to_bus])
        return csc_array((signs, (np.tile(rows, 2), ends)), shape=(len(rows), len(self.free)))

    def angles_rad(self, injection_pu: FloatArray) -> FloatArray:
        return self.factors.solve((injection_pu.T * self.free).T)

    def shift_factors(self, branches: IntArray) -> FloatArray:
        """By branch and bus: these rows of the PTDF. B is symmetric, so a row takes one solve."""
        columns = np.arange(len(branches))
        ends = np.zeros((len(self.free), len(branches)))
        ends[self.from_bus[branches], columns] += self.susceptance[branches]
        ends[self.to_bus[branches], columns] -= self.susceptance[branches]
        return self.angles_rad(ends).T

    def flows(self, injection: FloatArray) -> FloatArray:
        """PTDF · injection, in the injection's own unit. The slack takes up whatever does not sum to zero."""
        angles_rad = self.angles_rad(injection)
        return (self.susceptance * (angles_rad[self.from_bus] - angles_rad[self.to_bus]).T).T
