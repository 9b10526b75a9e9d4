"""A solved power flow, linearised and factorised once. Everything here is in per unit and radians.

With mismatch equations F(x, u) = 0, state x, controls u and any quantity y(x, u):

    dy/du = ∂y/∂u - ∂y/∂x · J⁻¹ · ∂F/∂u

A row of that costs one solve with Jᵀ and a column one solve with J, so neither needs the dense matrix.
"""

from typing import Any, NamedTuple

import numpy as np

from cases.model import ComplexArray, FloatArray, IntArray
from ems.flow.equations import Equations, assemble
from ems.flow.opened_up import opened_up, whole_buses
from ems.flow.result import Flow
from ems.network.matrices import NOWHERE, Entries, factorised, matrix_of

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
        flow = opened_up(flow)  # so that a tie's flow is a function of the state
        self.flow = flow
        self.topology = flow.network.topology
        topology = self.topology
        count = flow.network.topology.bus_count
        eq, self.common = assemble(flow.network, flow.point, flow.response, True, droop)
        # By bus: the column of `v_set` that moves the voltage it holds. Buses that ties join have one between them.
        self.set_point = whole_buses(flow)[self.common.target]
        # Each bus's places among the unknowns, which are also those of its P and Q equations.
        solved = int(flow.solved.sum())
        self.size = 2 * solved
        self.angle = np.full(count, NOWHERE)
        self.voltage = np.full(count, NOWHERE)
        self.angle[flow.solved] = np.arange(solved)
        self.voltage[flow.solved] = np.arange(solved, self.size)
        self.holds = (eq.regulates > 0) & (flow.state.limit_status == 0)
        self.q_weight = np.where(self.holds, eq.slope, 1.0)
        self.is_reference = eq.reference > 0
        y_ff, y_ft, y_tf, y_tt = flow.network.y_branch.T
        self._from_entries = self._end_derivatives(topology.from_bus, topology.to_bus, y_ff, y_ft)
        self._to_entries = self._end_derivatives(topology.to_bus, topology.from_bus, y_tt, y_tf)
        self._ds_from_dx = matrix_of((len(topology.from_bus), self.size), self._from_entries)
        self._ds_to_dx = matrix_of((len(topology.from_bus), self.size), self._to_entries)
        self.factors = factorised(self._jacobian(eq))

    def rows(self, quantities: Quantities, *controls: str) -> list[FloatArray]:
        """For each kind of control, dy/du by quantity and by branch or bus."""
        adjoint = np.zeros((len(quantities.at_state), self.size + 1))  # the last column is for NOWHERE
        adjoint[:, :-1] = self.factors.solve(self._by_state(quantities).T, "T").T
        # What each quantity gains from one more unit of P or of Q put into a bus.
        by_p = adjoint[:, self.angle]
        by_q = adjoint[:, self.voltage] * self.q_weight

        def by_control(control: str) -> FloatArray:
            if control in BRANCH_CONTROLS:
                ds_from, ds_to = self.branch_control(control)
                by_s = by_p - 1j * by_q
                at_from = quantities.at_from - by_s[:, self.topology.from_bus]
                at_to = quantities.at_to - by_s[:, self.topology.to_bus]
                return (at_from * ds_from + at_to * ds_to).real
            if control == "v_set":
                by_set_point = np.zeros(by_p.shape)
                holders = self.holds.nonzero()[0]
                np.add.at(by_set_point.T, self.set_point[holders], adjoint.T[self.voltage[holders]])
                return by_set_point
            return {"p": by_p, "q": by_q}[control]

        return [by_control(control) for control in controls]

    def columns(self, control: str, rows: IntArray) -> FloatArray:
        """dx/du = -J⁻¹ ∂F/∂u, by state and by these branches, or by these buses' injections `q`."""
        topology = self.topology
        ends = [(rows, np.full(len(rows), -1j))]
        if control in BRANCH_CONTROLS:
            ds_from, ds_to = self.branch_control(control)
            ends = [(topology.from_bus[rows], ds_from[rows]), (topology.to_bus[rows], ds_to[rows])]
        mismatch = np.zeros((self.size + 1, len(rows)))  # the last row is for NOWHERE
        column = np.arange(len(rows))
        for bus, ds in ends:
            mismatch[self.angle[bus], column] += ds.real
            mismatch[self.voltage[bus], column] += ds.imag * self.q_weight[bus]
        return -self.factors.solve(mismatch[:-1])

    def flow_column(self, branch: int) -> FloatArray:
        """dP_from/dX of every branch, for one branch's reactance."""
        column = (self._ds_from_dx @ self.columns("x", np.array([branch]))[:, 0]).real
        column[branch] += self.branch_control("x")[0][branch].real
        return column

    def flows(self, branches: IntArray | list[int]) -> Quantities:
        """The sending-end active power of these branches."""
        return self.quantities(len(branches), at_from=(np.arange(len(branches)), branches, 1.0))

    def losses(self) -> Quantities:
        every = np.arange(len(self.topology.from_bus))
        in_one_row = (np.zeros_like(every), every, 1.0)
        return self.quantities(1, at_from=in_one_row, at_to=in_one_row)

    def quantities(self, count: int, at_from: Any = None, at_to: Any = None, at_state: Any = None) -> Quantities:
        """Each argument holds rows, columns and weights."""
        branches = len(self.topology.from_bus)
        weights = Quantities(
            np.zeros((count, branches), complex), np.zeros((count, branches), complex), np.zeros((count, self.size + 1))
        )
        for matrix, entries in zip(weights, (at_from, at_to, at_state), strict=True):
            if entries:
                rows, columns, values = entries
                np.add.at(matrix, (np.asarray(rows), np.asarray(columns, dtype=np.intp)), values)
        return weights._replace(at_state=weights.at_state[:, :-1])  # the spare last column took what goes NOWHERE

    def _by_state(self, quantities: Quantities) -> FloatArray:
        return (quantities.at_from @ self._ds_from_dx + quantities.at_to @ self._ds_to_dx).real + quantities.at_state

    def _jacobian(self, eq: Equations) -> Any:
        """Of every solved island at once. The equations are those of `ems.flow.equations`."""
        entries = [*self._branch_entries(), *self._bus_entries(eq), self._lambda_entries(eq)]
        return matrix_of((self.size, self.size), *entries)

    def _branch_entries(self) -> list[Entries]:
        """The power into each end of a branch counts in the P and Q equations of the bus there."""
        topology = self.topology
        entries: list[Entries] = []
        for near, (branch, columns, ds) in (
            (topology.from_bus, self._from_entries),
            (topology.to_bus, self._to_entries),
        ):
            bus = near[branch]
            entries.append((self.angle[bus], columns, ds.real))
            entries.append((self.voltage[bus], columns, ds.imag * self.q_weight[bus]))
        return entries

    def _bus_entries(self, eq: Equations) -> list[Entries]:
        """How loads and shunts follow their own bus's voltage, and a regulator the voltage that it holds."""
        topology = self.topology
        vm = self.flow.vm_pu
        _, p_linear, p_square, _, q_linear, q_square = self.common.load_shape.T
        load_bus = topology.load_bus
        y_shunt = self.flow.network.y_shunt
        g_shunt = topology.sum_by_bus(topology.shunt_bus, y_shunt.real)
        b_shunt = topology.sum_by_bus(topology.shunt_bus, y_shunt.imag)
        limit_status = self.flow.state.limit_status
        b_shunt += (limit_status < 0) * eq.b_min + (limit_status > 0) * eq.b_max  # of SVCs at their limits
        relieved_p = eq.demand_p * (1 - eq.demand_relief * self._slack_lambda()[load_bus])
        dp_dvm = topology.sum_by_bus(load_bus, relieved_p * (p_linear + 2 * p_square * vm[load_bus]))
        dq_dvm = topology.sum_by_bus(load_bus, eq.demand_q * (q_linear + 2 * q_square * vm[load_bus]))
        return [
            (self.angle, self.voltage, dp_dvm + 2 * vm * g_shunt),
            (self.voltage, self.voltage, self.q_weight * (dq_dvm - 2 * vm * b_shunt)),
            (self.voltage, self.voltage[self.common.target], 1.0 * self.holds),
        ]

    def _lambda_entries(self, eq: Equations) -> Entries:
        """∂F_P/∂λ = -load · relief - Σ gain, over the units that are within their limits."""
        topology = self.topology
        vm = self.flow.vm_pu[topology.load_bus]
        p_constant, p_linear, p_square, *_ = self.common.load_shape.T
        wanted = eq.unit_p + eq.unit_gain * self._slack_lambda()[topology.gen_bus]
        is_free = (eq.unit_min <= wanted) & (wanted <= eq.unit_max)
        free_gain = topology.sum_by_bus(topology.gen_bus, np.where(is_free, eq.unit_gain, 0.0))
        relief = eq.demand_p * (p_constant + vm * (p_linear + vm * p_square)) * eq.demand_relief
        dp_dlambda = -topology.sum_by_bus(topology.load_bus, relief) - free_gain
        # Where every unit sits at a limit nothing would answer a small change, so the slack stands in.
        is_rigid = topology.sum_by_island(np.arange(topology.bus_count), np.abs(dp_dlambda)) == 0
        dp_dlambda[topology.gen_bus[topology.slack_unit[is_rigid]]] = -1
        reference = np.append(self.angle[topology.gen_bus[topology.slack_unit]], NOWHERE)[topology.island]
        return self.angle, np.where(dp_dlambda != 0, reference, NOWHERE), dp_dlambda

    def _slack_lambda(self) -> FloatArray:
        """By bus: its island's."""
        return self.topology.by_bus(self.flow.slack_lambda, 0.0)

    def _end_derivatives(self, near: IntArray, far: IntArray, y_own: ComplexArray, y_across: ComplexArray) -> Entries:
        """dS/dx at one end of each branch. With A = V conj(y_across V_far):  S = |V|² conj(y_own) + A."""
        flow = self.flow
        rows = np.arange(len(near))
        angle = np.where(self.is_reference, NOWHERE, self.angle)  # the reference's place holds λ
        vm = np.where(flow.solved, flow.vm_pu, 1.0)
        a = flow.v[near] * (y_across * flow.v[far]).conj()
        columns = angle[near], angle[far], self.voltage[near], self.voltage[far]
        ds = 1j * a, -1j * a, 2 * vm[near] * y_own.conj() + a / vm[near], a / vm[far]
        return np.concatenate([rows] * len(columns)), np.concatenate(columns), np.concatenate(ds)

    def branch_control(self, control: str) -> tuple[ComplexArray, ComplexArray]:
        """dS_from = V_from conj(dy_ff V_from + dy_ft V_to)          dS_to = V_to conj(dy_tf V_from + dy_tt V_to)"""
        dy_ff, dy_ft, dy_tf, dy_tt = self._admittance_derivatives(control)
        v_from = self.flow.v[self.topology.from_bus]
        v_to = self.flow.v[self.topology.to_bus]
        return v_from * (dy_ff * v_from + dy_ft * v_to).conj(), v_to * (dy_tf * v_from + dy_tt * v_to).conj()

    def _admittance_derivatives(self, control: str) -> list[Any]:
        """Of y_ff, y_ft, y_tf and y_tt, as `Network` defines them, by each branch's own control."""
        network = self.flow.network
        branches = network.grid.branches
        ratio = network.ratio
        _, y_ft, y_tf, _ = network.y_branch.T
        series = self.topology.branch_on / (branches.r_pu + 1j * network.x_pu)
        if control == "x":  # dy/dX = -j y²
            return [-1j * series * each for each in (series / ratio**2, y_ft, y_tf, series)]
        if control == "shift":
            return [0, 1j * y_ft, -1j * y_tf, 0]
        y_end = np.where(self.topology.branch_on, series + 0.5j * branches.b_pu, 0)
        return [-2 * y_end / ratio**3, -y_ft / ratio, -y_tf / ratio, 0]
