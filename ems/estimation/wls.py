"""Weighted least squares by Gauss-Newton, and the variances that judge its residuals."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.kernels.sparse_inverse import quadratic_forms

MAX_ITERATIONS = 40
LONGEST_STEP, SAME_JACOBIAN_WITHIN = 0.4, 1e-5
CRITICAL_BELOW = 1e-3  # the share of a meter's own error that shows in its residual


class Rows(NamedTuple):
    """Measurements of the model's quantities. An exact row is met exactly, whatever its sigma."""

    quantity: IntArray
    value: FloatArray
    sigma: FloatArray
    is_exact: BoolArray


class Fit:
    """Minimises J = Σ ((z - h(x)) / sigma)² over the states that are `free`."""

    def __init__(
        self, model: MeterModel, rows: Rows, free: BoolArray, vm: FloatArray, va: FloatArray, tolerance: float
    ) -> None:
        self.model, self.rows, self.free, self.vm, self.va = model, rows, free, vm.copy(), va.copy()
        self.values = model.values(vm, va)
        self.converged = self._iterate(tolerance)
        self.residual = (rows.value - self.values[rows.quantity]) / rows.sigma

    def _iterate(self, tolerance: float) -> bool:
        rows, target, previous = self.rows, self.rows.value.copy(), np.inf
        is_stale, was_slow, moved = True, False, np.inf
        for _ in range(MAX_ITERATIONS):
            if is_stale or moved > SAME_JACOBIAN_WITHIN:
                h, moved = self._weighted_jacobian(), 0.0
            if is_stale and not self._factorise(h):
                return False
            step = self._factors.solve(h.T @ ((target - self.values[rows.quantity]) / rows.sigma))
            size = float(np.abs(step).max())
            if not np.isfinite(size):
                return False
            step *= min(1.0, LONGEST_STEP / max(size, 1e-300))
            self.va += step[::2]
            self.vm += step[1::2]
            if self.vm.min() <= 0.05:
                return False
            self.values = self.model.values(self.vm, self.va)
            # The method of multipliers: aim an exact row past its value by as much as it still misses it.
            missed = (rows.value - self.values[rows.quantity]) * rows.is_exact
            if size < tolerance:
                return True
            if size < 1e-3:
                target += missed
            # One slow step is expected, when the multipliers first move. Two mean that the factors are too old.
            is_slow = size > 0.5 * previous
            is_stale, was_slow, previous, moved = size > 3e-3 or (is_slow and was_slow), is_slow, size, moved + size
        return False

    def _weighted_jacobian(self) -> csr_array:
        h = self.model.jacobian(self.vm, self.va)[self.rows.quantity]
        h.data *= np.repeat(1 / self.rows.sigma, np.diff(h.indptr)) * self.free[h.indices]
        return h

    def _factorise(self, h: csr_array) -> bool:
        held = np.flatnonzero(~self.free)
        # A P and a Q meter of equal weight can cancel exactly in G. scipy would drop an entry that is needed.
        h.data *= 1 + 1e-12 * np.sin(np.arange(h.nnz))
        # One more row for each state that is held keeps the gain matrix regular.
        data, columns = np.concatenate([h.data, np.ones(len(held))]), np.concatenate([h.indices, held])
        starts = np.concatenate([h.indptr, h.nnz + 1 + np.arange(len(held))])
        padded = csr_array((data, columns, starts), shape=(len(starts) - 1, h.shape[1]))
        options: dict[str, Any] = {
            "diag_pivot_thresh": 0,
            "relax": 1,
            "panel_size": 1,
            "options": {"SymmetricMode": True},
        }
        try:
            self._factors, self._h = splu(csc_array(padded.T @ padded), "MMD_AT_PLUS_A", **options), h
        except RuntimeError:
            return False
        return True

    @cached_property
    def redundancy(self) -> FloatArray:
        """1 - h G⁻¹ hᵀ: near 0 for a critical measurement, whose error no other can reveal."""
        lower, h, forms = self._factors.L, self._h, np.zeros(len(self.rows.value))
        lower.sort_indices()
        column = self._factors.perm_c[h.indices]
        start, row, h_start, column = (a.astype(np.uint32) for a in (lower.indptr, lower.indices, h.indptr, column))
        scratch = np.zeros(lower.nnz), np.full(h.shape[1], -1)
        quadratic_forms(start, row, lower.data, self._factors.U.diagonal(), h_start, column, h.data, *scratch, forms)
        return (1 - forms).clip(0, 1)

    @cached_property
    def normalised(self) -> FloatArray:
        """Each residual in its own standard deviations; 0 for a critical measurement."""
        return np.where(
            self.redundancy > CRITICAL_BELOW, self.residual / np.sqrt(self.redundancy.clip(min=CRITICAL_BELOW)), 0
        )
