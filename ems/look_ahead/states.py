"""One sample of a course as a solved AC state, in the form that the ranking takes from the estimator."""

from dataclasses import replace

import numpy as np

from cases.model import BoolArray
from ems.flow.equations import Response
from ems.flow.response import held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.flow.voltage_control import regulation
from ems.frequency.conditions import Conditions
from ems.look_ahead.course import Course
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.steps import SETTINGS, SHIFT
from ems.regulators.kinds import regulators_of
from ems.regulators.outer_loop import regulated
from ems.regulators.steering import FIELD_TOLERANCE_PU, Steering

TOLERANCE_PU = 1e-7
MAX_REGULATOR_STEPS = 4  # of each regulator, between two judged times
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
        self.regulators = regulators_of(self.grid)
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
        held = network.derived_from_topology(regulation, False).target[network.topology.gen_bus]
        v_set_pu = np.where(network.topology.gen_live, flow.vm_pu[held], point.gen_v_set_pu)
        as_found = held_point(flow).changed(gen_v_set_pu=v_set_pu)
        return replace(flow, point=as_found, slack_lambda=np.zeros_like(flow.slack_lambda))

    def lead(self, sample: int) -> Flow:
        """Solve the sample that the others follow: they take its taps and shunts, and start from its voltages."""

        def solved_at(point: OperatingPoint, near: Flow) -> Flow:
            self.near = near
            self._take_settings(point)
            return self.solved(sample)

        flow = regulated(self.solved(sample), self._steering(), solved_at, MAX_REGULATOR_STEPS).flow
        self._take_settings(flow.point)
        if flow.status == CONVERGED:
            self.near = flow
        return flow

    def _take_settings(self, point: OperatingPoint) -> None:
        self.point = self.point.changed(**{name: getattr(point, name) for name in SETTINGS})

    def _steering(self) -> Steering:
        """Phase shifters hold what they report, which an operator may have changed."""
        table = self.regulators
        plant = self.course.present.plant
        steering = Steering(table, droop=True, tolerance_pu=FIELD_TOLERANCE_PU)
        if plant.shifter_low_mw is not None and plant.shifter_high_mw is not None:
            for regulator in np.flatnonzero(table.setting == SHIFT).tolist():
                row = table.row[regulator]
                steering.set_band(regulator, plant.shifter_low_mw[row], plant.shifter_high_mw[row])
        return steering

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
        for link in units.links:
            point = point.changed(gen_q_mvar=link.with_reactive_demand(point.gen_q_mvar, units.p_mw[sample]))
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
