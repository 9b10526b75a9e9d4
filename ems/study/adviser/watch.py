"""One state whose limits a remedy must respect: the present, or what one outage would leave."""

from typing import Any

import numpy as np

from cases.ids import find
from cases.model import FloatArray, IntArray
from ems.flow.response import governed, held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.study.adviser.levers import Levers
from ems.study.linearised import Linearised, Quantities
from ems.study.sandbox import Sandbox
from ems.study.verdict import POINTS_PER_HZ, POINTS_PER_PU

MARGIN_POINTS = 4.0  # aim this far inside a broken limit, so that its alarm's deadband is cleared too
NEAR_POINTS = 30.0
KEPT_POINTS = 10.0
KEPT_WITHIN_POINTS = 0.2
SAME_POINTS = 4.0
MAX_ROWS = 20


class Watch:
    """Measures, in points beyond their limits: loadings, low and high voltages, interfaces and frequencies."""

    def __init__(self, box: Sandbox, outage: str | None = None) -> None:
        self.grid = box.grid
        self.outage = outage
        self.network: Network | None = None
        self.kept: list[FloatArray] = []
        self.slopes: tuple[FloatArray, IntArray, FloatArray] | None = None
        self.follow(box)

    def follow(self, box: Sandbox) -> None:
        """Solve this state again for new settings."""
        self.before: Flow = box.flow
        self.flow: Flow = box.flow
        if self.outage:
            lost = box.topology.breakers_of(find(self.grid, self.outage))
            point = held_point(box.flow).with_value("closed", lost, False)
            network = Network.of(self.grid, point, self.network)
            self.network = self.network or network
            response = governed(network, point)
            solver = box.changed(near=self.network).solver
            self.flow = power_flow(network, point, response=response, droop=True, start=box.flow, solver=solver)
        self.is_solved = self.flow.island_status[:1] == (CONVERGED,)
        self.points = self._points()
        self.rows: list[FloatArray] | None = None

    def excess(self) -> float:
        return float(self.points.clip(min=0).sum())

    def aim_inside(self, is_wanted: bool) -> None:
        """A broken limit is to be mended if that is wanted. Nothing else need improve, but nothing may break."""
        self.is_mended = (self.points > 0.01) & is_wanted
        self.aim = np.where(self.is_mended, -MARGIN_POINTS, self.points.clip(min=-MARGIN_POINTS))

    def constraints(self, levers: Levers, moves: FloatArray, keeps_all: bool) -> list[FloatArray]:
        """Rows of  effect · moves ≤ most  for the measures near their aims, and those aims.

        Governors that reach their limits put corners in the true functions. Rows that were nearly binding are kept
        from round to round, so that the answer does not jump from one side of a corner to the other.
        """
        if self.rows is None:
            room = self.aim - self.points
            self.rows = self._tangents(levers, moves, room)
            if self.kept:
                # An earlier row that overstates its measure here was a poor guess, and goes unless rounds run short.
                effect, most, measures = self.kept
                holds = keeps_all | (effect @ moves - most + room[measures] < KEPT_WITHIN_POINTS)
                self.rows = [np.concatenate([new, old[holds]]) for new, old in zip(self.rows, self.kept, strict=True)]
            self.kept = [each[self.rows[1] - self.rows[0] @ moves < KEPT_POINTS] for each in self.rows]
        effect, most, measures = self.rows
        return [effect, most, self.aim[measures]]

    def _tangents(self, levers: Levers, moves: FloatArray, room: FloatArray) -> list[Any]:
        """Slopes are found again only if the state has moved, and is near enough to a limit for that to matter."""
        if self.slopes and self.is_solved:
            effect, kept, points = self.slopes
            is_same = np.abs(self.points - points).max() < SAME_POINTS
            if is_same or room.min() > SAME_POINTS:
                return [effect, room[kept] + effect @ moves, kept]
        measures = np.argsort(room, kind="stable")[:MAX_ROWS]
        measures = measures[(room[measures] < NEAR_POINTS) & self.is_solved]
        effect = np.zeros((0, levers.count))
        if len(measures):
            linear = Linearised(self.flow, droop=True)
            effect = levers.effects(linear, self._quantities(linear, measures))
        self.slopes = (effect, measures, self.points)
        return [effect, room[measures] + effect @ moves, measures]

    def _points(self) -> FloatArray:
        flow = self.flow
        buses = self.grid.buses
        rules = self.grid.rules
        vm_pu = np.where(flow.bar_vm_pu > 0, flow.bar_vm_pu, np.nan)
        low_pu = buses.v_min_pu
        if self.outage and rules.voltage_drop_pu:
            low_pu = np.maximum(low_pu, self.before.bar_vm_pu - rules.voltage_drop_pu)
        fall_hz = np.append(flow.slack_lambda, np.nan)[flow.network.topology.island[flow.network.topology.bus_of_bar]]
        is_slack_bar = np.isin(np.arange(len(buses)), self.grid.generators.bus[flow.network.topology.slack_unit])
        points: tuple[Any, ...] = (
            flow.loading_pct("b" if self.outage else "a") - 100,
            (low_pu - vm_pu) * POINTS_PER_PU,
            (vm_pu - buses.v_max_pu) * POINTS_PER_PU,
            [100 * abs(flow.interface_mw(each)) / max(each.limit_mw, 1e-6) - 100 for each in self.grid.interfaces],
            np.where(is_slack_bar & bool(self.outage), np.abs(fall_hz) - rules.outage_hz, np.nan) * POINTS_PER_HZ,
        )
        self.starts = np.cumsum([0, *map(len, points)])
        return np.nan_to_num(np.concatenate(points), nan=-1e3, neginf=-1e3)

    def _quantities(self, linear: Linearised, measures: IntArray) -> Quantities:
        flow = self.flow
        topology = linear.topology
        grid = self.grid
        at_from, at_to, at_state = entries = [], [], []  # type: ignore[var-annotated]
        rating_mva = grid.branches.rating_mva("b" if self.outage else "a")
        for number, measure in enumerate(measures.tolist()):
            kind = int(np.searchsorted(self.starts, measure, side="right")) - 1
            row = measure - self.starts[kind]
            if kind == 0:  # d|S| = Re(conj(S) dS) / |S|, and a line's current also falls as its voltage rises
                ends = [
                    (s[row], v[row])
                    for s, v in zip((flow.s_from_mva, flow.s_to_mva), flow.rated_voltage_pu, strict=True)
                ]
                side = int(abs(ends[1][0]) / ends[1][1] > abs(ends[0][0]) / ends[0][1])
                (s_mva, v_pu) = ends[side]
                bus = (topology.from_bus, topology.to_bus)[side][row]
                per_mva = 100 / rating_mva[row] / v_pu
                entries[side].append((number, row, per_mva * grid.base_mva * s_mva.conjugate() / max(abs(s_mva), 1e-9)))
                if not grid.branches.is_transformer[row]:
                    at_state.append((number, linear.voltage[bus], -per_mva * abs(s_mva) / v_pu))
            elif kind < 3:
                at_state.append((number, linear.voltage[topology.bus_of_bar[row]], POINTS_PER_PU * (-1) ** kind))
            elif kind == 3:
                each = grid.interfaces[row]
                weight = np.sign(flow.interface_mw(each)) * 100 * grid.base_mva / max(each.limit_mw, 1e-6)
                for branch, sign in zip(each.branches, each.signs, strict=True):
                    (at_from if sign > 0 else at_to).append((number, branch, weight))
            else:
                island = topology.island[topology.bus_of_bar[row]]
                reference = topology.gen_bus[topology.slack_unit[island]]
                at_state.append((number, linear.angle[reference], np.sign(flow.slack_lambda[island]) * POINTS_PER_HZ))
        return linear.quantities(len(measures), *(tuple(zip(*each, strict=True)) for each in entries))
