"""The DC approximation: P = B θ, with each branch's susceptance 1 / (x · ratio)."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from cases.model import FloatArray, IntArray
from ems.network.admittance import Network

SMALLEST_REACTANCE_PU = 1e-7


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
        rows = np.arange(len(x_pu))
        signs = np.repeat([1.0, -1.0], len(rows))
        ends = np.concatenate([self.from_bus, self.to_bus])
        self.incidence = csc_array((signs, (np.tile(rows, 2), ends)), shape=(len(rows), count))
        self.free = topology.live * 1.0
        self.free[topology.gen_bus[topology.slack_unit]] = 0
        reduced = self.incidence @ diags_array(self.free)
        matrix = csc_array(reduced.T @ diags_array(self.susceptance) @ reduced + diags_array(1 - self.free))
        options: dict[str, Any] = {"diag_pivot_thresh": 0.001, "relax": 1, "options": {"SymmetricMode": True}}
        try:
            self.factors = splu(matrix, "MMD_AT_PLUS_A", **options)
        except RuntimeError:  # reactances that cancel exactly
            self.factors = splu(csc_array(matrix + diags_array(np.full(count, 1e-9))), "MMD_AT_PLUS_A", **options)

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
