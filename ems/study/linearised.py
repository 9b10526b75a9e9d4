"""A solved power flow, linearised and factorised once. Everything here is in per unit and radians.

With mismatch equations F(x, u) = 0, state x, controls u and any quantity y(x, u):

    dy/du = ∂y/∂u - ∂y/∂x · J⁻¹ · ∂F/∂u

A row of that costs one solve with Jᵀ and a column one solve with J, so neither needs the dense matrix.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from cases.model import ComplexArray, FloatArray, IntArray
from ems.flow.equations import Equations, assemble
from ems.flow.result import Flow

BRANCH_CONTROLS = ("x", "shift", "ratio")


class Quantities(NamedTuple):
    """One row each: y = Re(at_from · S_from + at_to · S_to) + at_state · x."""

    at_from: Any
    at_to: Any
    at_state: Any


class Linearised:
    """The controls are a branch's `x`, `shift` and `ratio`; a bus's injection `p` and `q`; and its `v_set`.

    Units at a reactive limit stay there. The flow's own response takes up any change of losses or injection.
    """

    def __init__(self, flow: Flow, droop: bool = False) -> None:
        self.flow = flow
        self.topology = flow.network.topology
        topology = self.topology
        count = flow.network.topology.bus_count
        eq, self.common = assemble(flow.network, flow.point, flow.response, True, droop)
        # Each bus's place among the unknowns and the equations; -1 where it is not solved.
        self.angle, self.voltage = np.full((2, count), -1)
        solved = int(flow.solved.sum())
        self.size = 2 * solved
        self.angle[flow.solved], self.voltage[flow.solved] = np.arange(self.size).reshape(2, solved)
        self.holds = (eq.regulates > 0) & (flow.state.limit_status == 0)
        self.q_weight = np.where(self.holds, eq.slope, 1.0)
        self.is_reference = eq.reference > 0
        self._end_parts = self._by_end()
        self._ends = [_sparse((len(topology.from_bus), self.size), *parts) for parts in self._end_parts]
        self.factors = splu(self._jacobian(eq).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3)
        self._controls: dict[str, tuple[Any, ComplexArray, ComplexArray]] = {}

    def rows(self, quantities: Quantities, *controls: str) -> list[FloatArray]:
        """For each kind of control, dy/du by quantity and by branch or bus."""
        adjoint = self.factors.solve(self._by_state(quantities).T, "T")
        found = []
        for control in controls:
            mismatch, ds_from, ds_to = self._control(control)
            values = -(mismatch.T @ adjoint).T
            if control in BRANCH_CONTROLS:
                values += (quantities.at_from * ds_from + quantities.at_to * ds_to).real
            found.append(values)
        return found

    def flow_column(self, branch: int) -> FloatArray:
        """dP_from/dX of every branch, for one branch's reactance."""
        mismatch, ds_from, _ = self._control("x")
        column = (self._ends[0] @ -self.factors.solve(mismatch[:, [branch]].toarray()[:, 0])).real
        column[branch] += ds_from[branch].real
        return column

    def flows(self, branches: IntArray | list[int]) -> Quantities:
        """The sending-end active power of these branches."""
        return self.quantities(len(branches), at_from=(np.arange(len(branches)), branches, 1.0))

    def losses(self) -> Quantities:
        every = np.arange(len(self.topology.from_bus))
        return self.quantities(1, at_from=(0 * every, every, 1.0), at_to=(0 * every, every, 1.0))

    def quantities(self, count: int, at_from: Any = None, at_to: Any = None, at_state: Any = None) -> Quantities:
        """Each argument holds rows, columns and weights."""
        branches = len(self.topology.from_bus)
        weights = Quantities(
            np.zeros((count, branches), complex), np.zeros((count, branches), complex), np.zeros((count, self.size + 1))
        )
        for matrix, entries in zip(weights, (at_from, at_to, at_state), strict=True):
            if entries:
                np.add.at(matrix, (np.asarray(entries[0]), np.asarray(entries[1], dtype=np.intp)), entries[2])
        return weights._replace(at_state=weights.at_state[:, :-1])  # place -1 is nowhere

    def _by_state(self, quantities: Quantities) -> FloatArray:
        return (quantities.at_from @ self._ends[0] + quantities.at_to @ self._ends[1]).real + quantities.at_state

    def _jacobian(self, eq: Equations) -> Any:
        """Of every solved island at once, from the branch ends' own derivatives. The equations are `ems.flow`'s."""
        flow = self.flow
        topology = self.topology
        shape = self.common.shape.T
        vm = self.flow.vm_pu
        parts = []
        for near, end in zip((topology.from_bus, topology.to_bus), self._end_parts, strict=True):
            for _, columns, ds in end:
                parts += [
                    (self.angle[near], columns, ds.real),
                    (self.voltage[near], columns, ds.imag * self.q_weight[near]),
                ]
        slack_lambda = np.append(flow.slack_lambda, 0.0)[topology.island]
        y_shunt = flow.network.y_shunt
        at = topology.shunt_bus
        dp_dvm = eq.load_p * (1 - eq.relief * slack_lambda) * (shape[1] + 2 * shape[2] * vm)
        dq_dvm = eq.load_q * (shape[4] + 2 * shape[5] * vm)
        wanted = eq.unit_p + eq.unit_gain * slack_lambda[topology.gen_bus]
        free_gain = topology.sum_by_bus(
            topology.gen_bus, eq.unit_gain * ((eq.unit_min <= wanted) & (wanted <= eq.unit_max))
        )
        dp_dbalance = -eq.load_p * (shape[0] + vm * (shape[1] + vm * shape[2])) * eq.relief - free_gain
        # Where every unit sits at a limit nothing would answer a small change, so the slack stands in.
        is_rigid = topology.sum_by_island(np.arange(topology.bus_count), np.abs(dp_dbalance)) == 0
        dp_dbalance[topology.gen_bus[topology.slack_unit[is_rigid]]] = -1
        reference = np.append(self.angle[topology.gen_bus[topology.slack_unit]], -1)[topology.island]
        parts += [
            (self.angle, self.voltage, dp_dvm + 2 * vm * topology.sum_by_bus(at, y_shunt.real)),
            (self.voltage, self.voltage, self.q_weight * (dq_dvm - 2 * vm * topology.sum_by_bus(at, y_shunt.imag))),
            (self.voltage, np.where(self.holds, self.voltage[self.common.target], -1), 1.0),
            (self.angle, np.where(dp_dbalance != 0, reference, -1), dp_dbalance),
        ]
        return _sparse((self.size, self.size), *parts)

    def _by_end(self) -> list[Any]:
        """dS/dx at each end. With A = V conj(y_across V_far):  S = |V|² conj(y_own) + A."""
        flow = self.flow
        y = self.flow.network.y_branch
        rows = np.arange(len(self.topology.from_bus))
        angle = np.where(self.is_reference, -1, self.angle)  # the reference's place holds λ
        vm = np.where(flow.solved, flow.vm_pu, 1.0)
        ends = []
        start = self.topology.from_bus
        end = self.topology.to_bus
        for near, far, own, across in ((start, end, y[:, 0], y[:, 1]), (end, start, y[:, 3], y[:, 2])):
            a = flow.v[near] * (across * flow.v[far]).conj()
            parts = (
                (rows, angle[near], 1j * a),
                (rows, angle[far], -1j * a),
                (rows, self.voltage[near], 2 * vm[near] * own.conj() + a / vm[near]),
                (rows, self.voltage[far], a / vm[far]),
            )
            ends.append(parts)
        return ends

    def _control(self, control: str) -> tuple[Any, ComplexArray, ComplexArray]:
        """∂F/∂u, and ∂S/∂u at the two ends of the control's own branch."""
        if control not in self._controls:
            build = self._branch_control if control in BRANCH_CONTROLS else self._bus_control
            self._controls[control] = build(control)
        return self._controls[control]

    def _bus_control(self, control: str) -> tuple[Any, ComplexArray, ComplexArray]:
        buses = np.arange(self.topology.bus_count)
        entries = {
            "p": (self.angle, buses, -1.0),
            "q": (self.voltage, buses, -self.q_weight),
            "v_set": (self.voltage, self.common.target, -1.0 * self.holds),
        }[control]
        return _sparse((self.size, len(buses)), entries), np.zeros(0, complex), np.zeros(0, complex)

    def _branch_control(self, control: str) -> tuple[Any, ComplexArray, ComplexArray]:
        network = self.flow.network
        start = self.topology.from_bus
        end = self.topology.to_bus
        branches = network.grid.branches
        ratio = network.ratio
        y = network.y_branch.T
        series = self.topology.branch_on / (branches.r_pu + 1j * network.x_pu)
        dy: list[Any]
        if control == "x":  # dy/dX = -j y²
            dy = [-1j * series * each for each in (series / ratio**2, y[1], y[2], series)]
        elif control == "shift":
            dy = [0, 1j * y[1], -1j * y[2], 0]
        else:
            y_end = (series + 0.5j * branches.b_pu) * self.topology.branch_on
            dy = [-2 * y_end / ratio**3, -y[1] / ratio, -y[2] / ratio, 0]
        v_from = self.flow.v[start]
        v_to = self.flow.v[end]
        rows = np.arange(len(start))
        ds_from = v_from * (dy[0] * v_from + dy[1] * v_to).conj()
        ds_to = v_to * (dy[2] * v_from + dy[3] * v_to).conj()
        parts = []
        for bus, ds in ((start, ds_from), (end, ds_to)):
            parts += [(self.angle[bus], rows, ds.real), (self.voltage[bus], rows, ds.imag * self.q_weight[bus])]
        return _sparse((self.size, len(rows)), *parts), ds_from, ds_to


def _sparse(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """The sum of (rows, columns, values) parts. An entry in place -1 is left out."""
    rows, columns = (np.concatenate([np.asarray(part[k], dtype=np.intp) for part in parts]) for k in (0, 1))
    values = np.concatenate([np.broadcast_to(part[2], len(part[0])) for part in parts])
    kept = (rows >= 0) & (columns >= 0)
    return csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)
