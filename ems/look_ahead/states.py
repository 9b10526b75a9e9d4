"""One sample of a course as a solved AC state, in the form that the ranking takes from the estimator."""

from dataclasses import replace

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.equations import Response, regulation
from ems.flow.response import held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.frequency.conditions import Conditions
from ems.look_ahead.course import Course
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

TOLERANCE_PU = 1e-7
MAX_REGULATOR_STEPS = 4  # of each tap changer and switched shunt, between two judged times
MAX_NETWORKS = 32


class States:
    def __init__(self, course: Course) -> None:
        self.course = course
        self.grid = course.grid
        present = course.present
        flow = present.flow
        self.was_live = flow.network.topology.gen_live
        # Regulators droop, and loads follow voltage, from where they are. A unit that joins has its own set point.
        v_set_pu = np.where(self.was_live, flow.point.gen_v_set_pu, present.plant.v_set_pu)
        q_mvar = np.where(self.was_live, flow.gen_q_mvar, self.grid.generators.q_mvar * ~self.grid.generators.regulates)
        self.point = held_point(flow).changed(gen_v_set_pu=v_set_pu, gen_q_mvar=q_mvar)
        self.inertia = Response.unlimited(self.grid.generators.kinetic_mws, len(self.grid.loads))
        self.near = flow
        self.networks = {flow.point.closed.tobytes(): flow.network}

    def solved(self, sample: int) -> Flow:
        """Its `status` says whether there is a solution."""
        point = self._point(sample)
        key = point.closed.tobytes()
        network = Network.of(self.grid, point, self.networks.get(key))
        if key in self.networks or len(self.networks) < MAX_NETWORKS:
            self.networks[key] = network
        flow = power_flow(network, point, response=self.inertia, droop=True, start=self.near, tolerance_pu=TOLERANCE_PU)
        if flow.status != CONVERGED:
            return flow
        held = network.derived(regulation, False).target[network.topology.gen_bus]
        v_set_pu = np.where(network.topology.gen_live, flow.vm_pu[held], point.gen_v_set_pu)
        as_found = held_point(flow).changed(gen_v_set_pu=v_set_pu)
        return replace(flow, point=as_found, slack_lambda=np.zeros_like(flow.slack_lambda))

    def lead(self, sample: int) -> Flow:
        """Solve the sample that the others follow: they take its taps and shunts, and start from its voltages."""
        flow = self.solved(sample)
        for _ in range(MAX_REGULATOR_STEPS):
            if flow.status != CONVERGED:
                break
            self.near = flow
            stepped = _stepped(self.grid, flow, self.point)
            if stepped is self.point:
                break
            self.point = stepped
            flow = self.solved(sample)
        return flow

    def conditions(self, sample: int, flow: Flow) -> Conditions:
        """An island that the sample has lost, with its last unit, changes the numbers of the others."""
        course = self.course
        was = course.units.island[flow.network.topology.slack_unit]
        hold_share = course.present.conditions.relays_hold_share
        return Conditions(course.error_hz[sample, was], hold_share[was], course.units.regulates[sample])

    def _point(self, sample: int) -> OperatingPoint:
        units = self.course.units
        point = self.point
        is_on = units.is_on[sample]
        closed = point.closed.copy()
        has_changed = is_on != self.was_live
        closed[self.grid.switchgear.gen_switch[has_changed]] = is_on[has_changed]
        load_mw = self.course.drawn_mw(sample)
        growth = np.divide(load_mw, point.load_p_mw, out=np.ones(len(load_mw)), where=_is_mostly_active(point))
        return point.changed(
            closed=closed,
            gen_p_mw=units.p_mw[sample].copy(),
            gen_p_min_mw=units.p_min_mw[sample].copy(),
            gen_p_max_mw=units.p_max_mw[sample].copy(),
            load_p_mw=load_mw,
            load_q_mvar=point.load_q_mvar * growth,
        )


def _is_mostly_active(point: OperatingPoint) -> BoolArray:
    """The MW of any other load are too small to say how its Mvar grow."""
    return np.abs(point.load_p_mw) > 0.05 * np.abs(point.load_q_mvar) + 1e-6


def _stepped(grid: Grid, flow: Flow, point: OperatingPoint) -> OperatingPoint:
    """With one step of each tap changer and shunt whose voltage is out of its band; the same point if none moves."""
    topology = flow.network.topology
    branches = grid.branches
    shunts = grid.shunts
    held_bus = np.where(branches.tap_holds_from, topology.from_bus, topology.to_bus)
    tap_pu = flow.vm_pu[held_bus] * (topology.from_on & topology.to_on)
    shunt_pu = flow.vm_pu[topology.shunt_bus] * topology.shunt_on
    raising = np.where(branches.tap_holds_from, 1, -1) * branches.tap_step
    tap_move = raising * _wanted(tap_pu, branches.v_low_pu, branches.v_high_pu)
    shunt_move = shunts.step_mvar * _wanted(shunt_pu, shunts.v_low_pu, shunts.v_high_pu)
    ratio = _moved(point.ratio, tap_move, branches.ratio_min, branches.ratio_max)
    b_mvar = _moved(point.shunt_b_mvar, shunt_move, shunts.b_min_mvar, shunts.b_max_mvar)
    if np.array_equal(ratio, point.ratio) and np.array_equal(b_mvar, point.shunt_b_mvar):
        return point
    return point.changed(ratio=ratio, shunt_b_mvar=b_mvar)


def _wanted(vm_pu: FloatArray, low_pu: FloatArray, high_pu: FloatArray) -> FloatArray:
    return np.select([vm_pu <= 0, vm_pu < low_pu, vm_pu > high_pu], [0.0, 1.0, -1.0], 0.0)


def _moved(setting: FloatArray, move: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    return np.where(move != 0, (setting + move).clip(np.minimum(low, setting), np.maximum(high, setting)), setting)
