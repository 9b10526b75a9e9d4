"""Sparse polar Newton-Raphson, written to be read. It specifies the compiled solver, and no live path uses it."""

from typing import Any

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from cases.model import FloatArray
from cases.sums import sum_by
from ems.flow import reactive_limits
from ems.flow.equations import CommonTerms, Equations, Solution, State, reactive_range
from ems.flow.reactive_limits import Solved
from ems.flow.status import CONVERGED, ITERATION_LIMIT, SINGULAR
from ems.network.admittance import Network

MAX_ITERATIONS = 40
SMALLEST_STEP = 1 / 64
_PIVOTING = {"diag_pivot_thresh": 1e-3, "relax": 1, "options": {"SymmetricMode": True}}


def solve(network: Network, eq: Equations, common: CommonTerms, state: State, tolerance: float) -> Solution:
    """Solve one island, with reactive limits as an outer loop."""
    island = IslandEquations(network, eq, common)

    def newton(start: State) -> Solved:
        status, reached = _newton(island, start, tolerance)
        return Solved(status, reached, island.injections(reached)[1])

    return Solution(*reactive_limits.settle(newton, eq, common, state, tolerance))


def _newton(island: "IslandEquations", state: State, tolerance: float) -> tuple[str, State]:
    residual = island.residual(state)
    for _ in range(MAX_ITERATIONS):
        if np.abs(residual).max() < tolerance:
            return CONVERGED, state
        try:
            jacobian = splu(island.jacobian(state), "MMD_AT_PLUS_A", **_PIVOTING)
        except RuntimeError:
            return SINGULAR, state
        step = -jacobian.solve(residual)
        # Halve the step until the next one would be shorter. Unlike the residual, that test ignores the rows' scales.
        length = 1.0
        while length >= SMALLEST_STEP:
            trial = island.moved(state, length * step)
            residual = island.residual(trial)
            if trial.vm[island.buses].min() > 0 and np.linalg.norm(jacobian.solve(residual)) < np.linalg.norm(step):
                break
            length /= 2
        else:
            return ITERATION_LIMIT, state
        state = trial
    return ITERATION_LIMIT, state


class IslandEquations:
    """The equations of the live buses. The unknowns are their angles (λ in the reference's place), then voltages."""

    def __init__(self, network: Network, eq: Equations, common: CommonTerms) -> None:
        self.eq = eq
        self.common = common
        pattern = network.topology.sparsity
        count = len(eq.live)
        self.y = csr_array((eq.g + 1j * eq.b, pattern.column, pattern.row_start), shape=(count, count))
        self.buses = np.flatnonzero(eq.live)
        self.reference = int(np.argmax(eq.reference[self.buses]))

    def residual(self, state: State) -> FloatArray:
        eq = self.eq
        common = self.common
        p_needed, q_regulated = self.injections(state)
        unit_p = np.clip(eq.unit_p + eq.unit_gain * state.slack_lambda, eq.unit_min, eq.unit_max)
        limit = np.select([state.limit_status < 0, state.limit_status > 0], reactive_range(eq, state.vm))
        q_row = np.where(self._holds(state), self._voltage_error(state, q_regulated), q_regulated - limit)
        p_row = p_needed - sum_by(common.unit_bus, unit_p, len(eq.live))
        return np.concatenate([p_row[self.buses], q_row[self.buses]])

    def jacobian(self, state: State) -> csc_array:
        """dS/dθ = j [V] conj([I] - Y [V])   and   dS/d|V| = [V] conj(Y [V/|V|]) + conj([I]) [V/|V|]."""
        eq = self.eq
        common = self.common
        buses = self.buses
        count = len(self.eq.live)
        unit = np.exp(1j * state.va)
        v = state.vm * unit
        current = self.y @ v
        ds_dva = 1j * diags_array(v) @ (diags_array(current) - self.y @ diags_array(v)).conj()
        ds_dvm = diags_array(v) @ (self.y @ diags_array(unit)).conj() + diags_array(current.conj() * unit)

        _, p_linear, p_square, _, q_linear, q_square = common.load_shape.T
        load_vm = state.vm[common.load_bus]
        holds = self._holds(state)
        relieved_p = eq.demand_p * (1 - eq.demand_relief * state.slack_lambda)
        b_limit = np.select([state.limit_status < 0, state.limit_status > 0], [eq.b_min, eq.b_max])
        dp_dvm = self._by_bus(relieved_p * (p_linear + 2 * p_square * load_vm))
        dq_dvm = self._by_bus(eq.demand_q * (q_linear + 2 * q_square * load_vm)) - 2 * b_limit * state.vm
        weight = diags_array(np.where(holds, eq.slope, 1.0))
        held = csr_array((holds * 1.0, (np.arange(count), common.target)), shape=(count, count))
        wanted = eq.unit_p + eq.unit_gain * state.slack_lambda
        free_gain = eq.unit_gain * ((eq.unit_min <= wanted) & (wanted <= eq.unit_max))
        relief = self._by_bus(eq.demand_p * self._shape(state, 0) * eq.demand_relief)
        dp_dbalance = -relief - sum_by(common.unit_bus, free_gain, count)

        angles = diags_array(1.0 * (np.arange(count) != buses[self.reference]))
        slack_lambda = csr_array(
            (dp_dbalance, (np.arange(count), np.full(count, buses[self.reference]))), shape=(count, count)
        )
        slack_lambda.eliminate_zeros()
        blocks = [
            [ds_dva.real @ angles + slack_lambda, ds_dvm.real + diags_array(dp_dvm)],
            [weight @ ds_dva.imag @ angles, weight @ (ds_dvm.imag + diags_array(dq_dvm)) + held],
        ]
        kept = np.concatenate([buses, count + buses])
        return block_array(blocks, format="csr")[kept][:, kept].tocsc()

    def moved(self, state: State, step: FloatArray) -> State:
        d_va, d_vm = np.zeros((2, len(state.vm)))
        d_va[self.buses], d_vm[self.buses] = np.split(step, 2)
        d_va[self.buses[self.reference]] = 0
        return State(state.vm + d_vm, state.va + d_va, state.limit_status, state.slack_lambda + step[self.reference])

    def injections(self, state: State) -> tuple[FloatArray, FloatArray]:
        """By bus: the P that its units must give, and the Q that its regulating units must give."""
        eq = self.eq
        v = state.vm * np.exp(1j * state.va)
        s = v * (self.y @ v).conj()
        load_p = eq.demand_p * self._shape(state, 0) * (1 - eq.demand_relief * state.slack_lambda)
        load_q = eq.demand_q * self._shape(state, 3)
        return s.real + self._by_bus(load_p), s.imag + self._by_bus(load_q) - eq.q_fixed

    def _shape(self, state: State, first: int) -> FloatArray:
        constant, linear, square = self.common.load_shape[:, first : first + 3].T
        vm = state.vm[self.common.load_bus]
        return constant + linear * vm + square * vm**2

    def _by_bus(self, by_load: FloatArray) -> FloatArray:
        return sum_by(self.common.load_bus, by_load, len(self.eq.live))

    def _holds(self, state: State) -> Any:
        return (self.eq.regulates > 0) & (state.limit_status == 0)

    def _voltage_error(self, state: State, q_regulated: FloatArray) -> FloatArray:
        common = self.common
        return self.eq.slope * (q_regulated - self.eq.q_set) + state.vm[common.target] - common.v_set
